import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { openCall } from './calls.js';
import { startInstallation } from './installation.js';
import { startPostgres } from './postgres.js';
import { until } from './until.js';

/** An installation with sources and callback targets, on which a test can do a bit of everything. */
export async function startWorkload(env = {}) {
  const requests = [];
  const neighbour = createServer((request, response) => {
    requests.push(request);
    response.statusCode = request.url === '/dead' ? 500 : 200;
    response.end(JSON.stringify({ assets: [{ symbol: 'A', value: 1000 }] }));
  });
  await once(neighbour.listen(0, '127.0.0.1'), 'listening');
  const url = `http://127.0.0.1:${(neighbour.address() as AddressInfo).port}`;
  const postgres = await startPostgres();
  await postgres.query('CREATE TABLE numbers AS SELECT generate_series(1, 9) AS n');

  const folder = mkdtempSync(join(tmpdir(), 'emberpool-workload-'));
  const callbacks = ['alive', 'dead'].map((name) => ({
    name,
    url: `${url}/${name}`,
    secret: 's',
    attempts: 1,
  }));
  writeFileSync(join(folder, 'outlets.yaml'), JSON.stringify({ callbacks }));
  const dataSources = [
    { name: 'portfolios', http: { url } },
    { name: 'warehouse', postgres: { url: postgres.url, tables: ['numbers'] } },
  ];
  const resources = [
    { kind: 'StreamProcessor', spec: { pool: { warm: 2 } } },
    {
      kind: 'StreamProcessor',
      name: 'full',
      spec: { pool: { warm: 1, maxPods: 1, claimTimeout: '1s' } },
    },
    { kind: 'ProcessorPool', spec: { warm: 1, maxPods: 1, dataSources } },
  ];
  const args = ['--outlets-file', join(folder, 'outlets.yaml')];
  const site = await startInstallation({ resources, args, env });

  return {
    site,
    resources,
    /** What the HTTP source and the callback targets have received. */
    requests,
    async runJob(spec, headers = {}) {
      const answer = await fetch(`${site.dev.httpUrl}/v1/jobs?wait=true`, {
        method: 'POST',
        headers: { 'content-type': 'application/json', ...headers },
        body: JSON.stringify(spec),
      });
      return answer.json();
    },
    async streamThroughAKill(metadata = {}) {
      const stream = openCall(site.dev.grpcAddress, {}, { metadata });
      await stream.exchange(1, 20);
      process.kill((await site.pod(await stream.pod())).pid, 'SIGKILL');
      await stream.exchange(21, 40);
      await until(() => stream.moves().length > 0);
      await stream.finish();
      return stream.id;
    },
    async stop() {
      await site.stop();
      await postgres.stop();
      neighbour.close().closeAllConnections();
      rmSync(folder, { recursive: true });
    },
  };
}

export const someJobs = {
  valueAtRisk: { returns: [0.01, -0.02, 0.005] },
  projection: {
    source: 'portfolios',
    customerId: '1',
    timeHorizonYears: 2,
    riskProfile: 'moderate',
    simulations: 1000,
  },
  aggregate: {
    source: 'warehouse',
    table: 'numbers',
    measures: [{ name: 'count', function: 'count' }],
  },
};
