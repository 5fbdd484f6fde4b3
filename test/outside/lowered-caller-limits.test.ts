import { status } from '@grpc/grpc-js';
import { expect } from 'chai';
import { openSignalCall, range } from '../support/calls.js';
import { preload } from '../support/installation.js';
import { jobsAt, RETURNS, risk } from '../support/jobs.js';
import { PAYLOAD, startReplacedSite } from '../support/replaced-apis.js';
import { until } from '../support/until.js';

const LIMITS = {
  callers: { keylessLimits: { streams: 0, queuedJobs: 1, requestsPerSecond: 5 } },
  jobs: { callbackLimits: { backoffMs: 10, deadLetterSeconds: 1 } },
  'replaced-apis': { replacedApiLimits: { deadlineSeconds: 1, answeredSeconds: 1 } },
};

describe('the limits of keyless callers, replaced APIs and dead letters, lowered', () => {
  let site, keyless;

  before(async () => {
    const env = { NODE_OPTIONS: preload('support/limits.js'), LIMITS: JSON.stringify(LIMITS) };
    site = await startReplacedSite('StreamSignal,tasks', env);
    keyless = jobsAt(site.dev);
  });
  after(() => site?.stop());

  it('holds keyless callers to their streams, their jobs and their rate', async () => {
    const stream = openSignalCall(site.dev.grpcAddress, 'phone');
    stream.send(1);
    expect((await stream.ended).details).to.include('may hold 0 streams');

    const start = async () =>
      (await keyless.call('POST', '/api/tasks', { payload: PAYLOAD })).status;
    expect(await site.whileBusy(async () => [await start(), await start()])).to.eql([202, 429]);

    const polls = await Promise.all(range(1, 50).map(() => keyless.call('GET', '/api/tasks/none')));
    expect(polls.map(({ text }) => text).join()).to.include('may make 5 requests a second');
  });

  it('waits for no gRPC deadline that is too far off', () =>
    site.whileBusy(async () => {
      const { code, details } = await site.generateReport({}, { deadline: Date.now() + 3_600_000 });
      expect(`${status[code]} ${details}`).to.match(/^DEADLINE_EXCEEDED .*did not finish in time/);
    }));

  it("soon forgets an answered call's job, unless the call had an idempotency key", async () => {
    async function jobOfCall(headers) {
      await site.api.call('POST', '/runSimulation', { returns: RETURNS }, headers);
      return (await site.listJobs())[0].id;
    }
    const [kept, forgotten] = [await jobOfCall({ 'idempotency-key': 'k' }), await jobOfCall({})];
    await until(async () => (await site.api.call('GET', `/v1/jobs/${forgotten}`)).status === 404);
    expect((await site.api.get(kept)).phase).to.equal('Succeeded');
  });

  it('drops a dead letter that is too old', async () => {
    site.callbacks.answer = (_request, response) => response.writeHead(500).end();
    const letters = async () => (await site.api.call('GET', '/v1/callbacks/dead')).body.deadLetters;
    const { id } = await site.api.run(risk(10, { callback: 'app' }));
    await until(async () => (await letters()).some(({ jobId }) => jobId === id));
    await until(async () => (await letters()).length === 0);
  });
});
