import { until } from './until.js';

export const RETURNS = [0.012, -0.008, 0.004, -0.021, 0.017, 0.002, -0.011, 0.009];

/** A job of one task, or with millions of paths, of many. */
export const risk = (simulations = 10_000, more = {}) => ({
  seed: 7,
  ...more,
  valueAtRisk: { returns: RETURNS, simulations },
});

/** Runs for longer than any test. */
export const endless = (more = {}) => ({
  ...more,
  portfolioRisk: {
    prices: Array(100).fill(10),
    volatility: Array(100).fill(0.01),
    simulations: 1_000_000_000,
  },
});

/** The job routes of one gateway, by plain `fetch`. */
export function jobsAt({ httpUrl }, key?) {
  async function call(method, path, body?, headers = {}) {
    const response = await fetch(httpUrl + path, {
      method,
      headers: {
        ...(key && { 'x-api-key': key }),
        ...(body !== undefined && { 'content-type': 'application/json' }),
        ...headers,
      },
      body: body === undefined ? undefined : JSON.stringify(body),
    });
    const text = await response.text();
    const isJson = response.headers.get('content-type')?.includes('json');
    return { status: response.status, text, body: isJson ? JSON.parse(text) : undefined };
  }
  async function job(...request) {
    const { status, body, text } = await call(...request);
    if (status >= 300) throw new Error(`${status} ${text}`);
    return body;
  }
  const get = (id) => job('GET', `/v1/jobs/${id}`);
  return {
    call,
    get,
    submit: (spec, headers = {}) => job('POST', '/v1/jobs', spec, headers),
    run: (spec, headers = {}) => job('POST', '/v1/jobs?wait=true', spec, headers),
    wait: (id) => job('GET', `/v1/jobs/${id}?wait=true`),
    cancel: (id) => job('DELETE', `/v1/jobs/${id}`),
    until: (id, holds) =>
      until(async () => [await get(id)].find(holds), `job ${id} to meet ${holds}`),
    /** The value of the series that begins so. */
    async metric(series) {
      const lines = (await call('GET', '/metrics')).text.split('\n');
      return Number(
        lines
          .find((line) => line.startsWith(series))
          ?.split(' ')
          .at(-1),
      );
    },
  };
}
