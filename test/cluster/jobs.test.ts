import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer as createHttpServer } from 'node:http';
import { connect, createServer, type AddressInfo } from 'node:net';
import { expect } from 'chai';
import { parseAllDocuments } from 'yaml';
import { Emberpool } from '../../client/index.js';
import { startPostgres } from '../support/postgres.js';
import {
  api,
  apply,
  condition,
  edit,
  eventually,
  home,
  kubectl,
  nameOf,
  namespaceForEach,
  podsOfPool,
  podsOfRole,
  read,
  refusal,
  resource,
  secretValue,
  settled,
} from './kubernetes.js';

const returns = [0.02, -0.02];
const small = { seed: 1, valueAtRisk: { returns } };
const large = { seed: 1, valueAtRisk: { returns, simulations: 300_000_000 } };
const endless = {
  portfolioRisk: {
    prices: Array(100).fill(1),
    volatility: Array(100).fill(0.01),
    simulations: 1e9,
  },
};

/** Serves on the node's address, where pods can reach it. */
async function serveOnNode(server) {
  const [{ status }] = await podsOfRole('gateway');
  await once(server.listen(0, status.hostIP).unref(), 'listening');
  return `${status.hostIP}:${(server.address() as AddressInfo).port}`;
}

function example(file, replace = (text) => text) {
  const text = replace(readFileSync(`examples/jobs/${file}.yaml`, 'utf8'));
  return parseAllDocuments(text).map((document) => document.toJS());
}

describe('a ReportJob', () => {
  const space = namespaceForEach();
  const statusOf = async (name) => (await read(space.name, 'ReportJob', name)).status;
  const submit = (name, spec) => apply(space.name, resource('ReportJob', name, spec));
  const claimed = async () => (await read(space.name, 'ProcessorPool', 'default')).status.claimed;
  const underway = (name) => eventually(async () => (await statusOf(name)).progress > 0);

  async function completed(name) {
    await kubectl(
      space.name,
      'wait',
      `reportjob/${name}`,
      '--for=condition=Complete',
      '--timeout=150s',
    );
    return statusOf(name);
  }

  beforeEach(() =>
    apply(space.name, resource('ProcessorPool', 'default', { warm: 1, maxPods: 2 })),
  );

  it('completes for each of the four examples, and shows its headline figure @own', async () => {
    const postgres = await startPostgres();
    await postgres.query(readFileSync('examples/sql/sales.sql', 'utf8'));
    const database = await serveOnNode(
      createServer((socket) => {
        const inner = connect(Number(new URL(postgres.url).port), '127.0.0.1');
        socket
          .on('error', () => undefined)
          .pipe(inner.on('error', () => undefined))
          .pipe(socket);
      }),
    );
    const portfolios = await serveOnNode(
      createHttpServer(({ url }, response) => {
        response.end(readFileSync(`examples/jobs/with-sources/portfolios${url}`));
      }),
    );
    const objects = [
      ...example('value-at-risk'),
      ...example('portfolio-risk'),
      ...example('with-sources/aggregate', (text) => text.replace('127.0.0.1:5432', database)),
      ...example('with-sources/projection', (text) =>
        text.replaceAll('127.0.0.1:8090', portfolios),
      ),
    ];
    await apply(space.name, ...objects);
    const statuses = {};
    for (const job of objects.filter(({ kind }) => kind === 'ReportJob')) {
      const status = await completed(nameOf(job));
      statuses[status.report] = status;
    }
    expect(statuses).to.have.keys('valueAtRisk', 'portfolioRisk', 'projection', 'aggregate');
    const table = await kubectl(space.name, 'get', 'reportjobs');
    for (const { headline } of Object.values<{ headline: string }>(statuses)) {
      expect(table).to.include(headline);
    }

    const { rows } = await postgres.query(
      `SELECT country, count(*)::int AS orders, sum(revenue)::float8 AS revenue FROM sales.order_facts
       WHERE placed_at >= '2025-01-01Z' AND placed_at < '2025-02-01Z' GROUP BY 1 ORDER BY 1`,
    );
    await postgres.stop();
    expect(statuses['aggregate'].result.rows).to.eql(rows).and.not.eql([]);
  });

  it('gives the same bits with its pods, the gateways and the operator deleted midway', async () => {
    await submit('calm', { ...large, parallelism: 1 });
    const { result } = await completed('calm');
    const exact = 100 * Math.expm1(5 * -0.0002 + 0.02 * Math.sqrt(5) * -2.3263478740408408);
    expect(result.valueAtRisk).to.be.closeTo(exact, 4 * result.standardError);

    await submit('stormy', large);
    await underway('stormy');
    const { jobId, startTime } = await statusOf('stormy');
    const force = ['--force', '--grace-period=0', '--wait=false'];
    await kubectl(space.name, 'delete', 'pods', '--all', ...force);
    await kubectl(
      home,
      'delete',
      'pods',
      '-l',
      'app.kubernetes.io/component in (gateway,operator)',
      '--wait=false',
    );
    expect(await completed('stormy')).to.deep.include({ result, jobId, startTime });
    await Promise.all([settled('gateway', 2), settled('operator', 2)]);
  });

  it('frees its pods when suspended or deleted, and is a new job under the same name', async () => {
    await submit('job', endless);
    await underway('job');
    const { jobId } = await statusOf('job');
    await edit(space.name, 'ReportJob', 'job', { suspend: true });
    await condition(space.name, 'ReportJob', 'job', 'Suspended');
    await eventually(async () => (await claimed()) === 0);
    await edit(space.name, 'ReportJob', 'job', { suspend: false });
    await eventually(async () => (await claimed()) > 0);
    await kubectl(space.name, 'delete', 'reportjob', 'job');
    await eventually(async () => (await claimed()) === 0);

    await submit('job', small);
    expect((await completed('job')).jobId).not.to.equal(jobId);
  });

  it('fails at its deadline or on bad input, saying why, and goes after its time to live', async () => {
    const impossible = [
      [1, 0.9, -0.9],
      [0.9, 1, 0.9],
      [-0.9, 0.9, 1],
    ];
    const portfolioRisk = {
      prices: [1, 1, 1],
      volatility: [0.1, 0.1, 0.1],
      correlation: impossible,
    };
    await submit('late', { ...endless, activeDeadlineSeconds: 1 });
    await submit('impossible', { portfolioRisk });
    await submit('brief', { ...small, ttlSecondsAfterFinished: 0 });
    expect((await condition(space.name, 'ReportJob', 'late', 'Failed')).reason).to.equal(
      'DeadlineExceeded',
    );
    expect((await condition(space.name, 'ReportJob', 'impossible', 'Failed')).message).to.include(
      'correlation',
    );
    await eventually(
      async () => !(await kubectl(space.name, 'get', 'reportjobs')).includes('brief'),
    );
  });

  it('is refused by the API server with no report, two reports, or a changed one', async () => {
    expect(await refusal(submit('none', {}))).to.include('exactly one');
    expect(await refusal(submit('two', { ...small, ...endless }))).to.include('exactly one');
    await submit('job', { ...small, seed: 'text' });
    expect(await refusal(submit('job', { ...small, seed: 2 }))).to.include('seed');
    const changed = { seed: 'text', valueAtRisk: { returns: [0.1, 0.2] } };
    expect(await refusal(submit('job', changed))).to.include('valueAtRisk');
  });

  it("can be read over HTTP with the chart's key, and leaves its pods for the next @own", async () => {
    await submit('job', small);
    const { jobId, result } = await completed('job');
    const pods = (await podsOfPool(space.name, 'default')).map(nameOf);
    const { spec } = await api.get(`/api/v1/namespaces/${home}/services/emberpool-gateway`);
    const apiKey = await secretValue('emberpool-keys', 'key');
    const { jobs } = new Emberpool({ url: `http://${spec.clusterIP}:8080`, apiKey });
    expect(await jobs.result(jobId)).to.eql(result);
    const { id } = await jobs.submit(small, { namespace: space.name });
    expect((await jobs.wait(id)).result).to.eql(result);
    expect((await podsOfPool(space.name, 'default')).map(nameOf)).to.include.members(pods);
  });
});
