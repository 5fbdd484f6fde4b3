import { expect } from 'chai';
import { Emberpool } from '../../client/index.js';
import { startDev } from '../support/dev.js';
import { endless, jobsAt, RETURNS, risk } from '../support/jobs.js';
import { NO_STREAM_PODS } from '../support/resources.js';
import { settingsFile } from '../support/settings-file.js';
import { until } from '../support/until.js';

const KEYS = [
  { name: 'desk', key: 'desk-key' },
  { name: 'desk', key: 'desk-rotated' },
  { name: 'other', key: 'other-key' },
  { name: 'small', key: 'small-key', limits: { queuedJobs: 2 } },
  { name: 'abroad', key: 'abroad-key', namespaces: ['elsewhere'] },
];

/** The normal quantile of 0.01, from SciPy. */
const Z = -2.3263478740408408;

function eventsIn(text) {
  const events = text.matchAll(/^id: (\d+)\nevent: (\w+)\ndata: (.*)$/gm);
  return [...events].map(([, id, name, data]) => ({ id: Number(id), name, job: JSON.parse(data) }));
}

describe('the jobs API', () => {
  let dev, keys, jobs;
  const as = (name) => jobsAt(dev, `${name}-key`);
  const pool = async (name) =>
    (await dev.pools({ 'x-api-key': 'desk-key' })).find((each) => each.name === name);
  const claimed = async (name) =>
    (await pool(name)).pods.reduce((sum, pod) => sum + pod.claimed, 0);

  before(async () => {
    keys = settingsFile(KEYS);
    const resources = [
      NO_STREAM_PODS,
      { kind: 'ProcessorPool', spec: { warm: 2, maxPods: 3 } },
      { kind: 'ProcessorPool', name: 'single', spec: { warm: 1, maxPods: 1 } },
    ];
    dev = await startDev({ resources, args: ['--api-keys-file', keys.path] });
    jobs = as('desk');
  });

  after(async () => {
    await dev?.stop();
    keys.remove();
  });

  it('gives the closed form within the standard error, the same at any parallelism', async () => {
    const runs = await Promise.all(
      [1, 3].map((parallelism) => jobs.run(risk(2e7, { parallelism }))),
    );
    const mean = RETURNS.reduce((sum, each) => sum + each) / RETURNS.length;
    const variance = RETURNS.reduce((sum, each) => sum + (each - mean) ** 2, 0) / RETURNS.length;
    const exact = 100 * Math.expm1(5 * (mean - variance / 2) + Math.sqrt(5 * variance) * Z);
    const [{ result, stagesMs, ...job }, other] = runs;
    expect(job).to.include({ phase: 'Succeeded', progress: 1, error: null, kind: 'valueAtRisk' });
    expect(result.valueAtRisk).to.be.closeTo(exact, 4 * result.standardError);
    expect(Object.values(stagesMs).every((ms) => ms > 0)).to.equal(true);
    expect(other.result).to.deep.equal(result);
  });

  it('reports the seed that it chose, which gives the result again', async () => {
    const first = await jobs.run(risk(10_000, { seed: undefined }));
    const again = await jobs.run(risk(10_000, { seed: first.result.seed }));
    expect(again.result).to.deep.equal(first.result);
  });

  const impossible = [
    [1, 0.9, -0.9],
    [0.9, 1, 0.9],
    [-0.9, 0.9, 1],
  ];
  const three = { prices: [1, 1, 1], volatility: [0.1, 0.1, 0.1] };
  for (const [spec, cause] of [
    [{}, /exactly one of valueAtRisk/],
    [[], /expected object/],
    [{ valueAtRisk: { returns: [0.1] } }, /valueAtRisk.returns/],
    [{ portfolioRisk: { ...three, correlation: impossible } }, /portfolioRisk.correlation/],
    [risk(10, { paralelism: 2 }), /did you mean "parallelism"/],
    [risk(10, { pool: 'absent' }), /no ProcessorPool default\/absent/],
    [risk(10, { pool: 'stream-default' }), /StreamProcessor/],
    [risk(10, { callback: 'nowhere' }), /no callback target "nowhere"/],
    [{ valueAtRisk: { returnsFrom: { bucket: 'b', key: 'k' } } }, /no bucket "b"/],
    [{ valueAtRisk: { source: 'constructor', portfolioId: '1' } }, /no postgres data source/],
  ]) {
    it(`refuses at once with ${(cause as RegExp).source}`, async () => {
      const { status, body } = await jobs.call('POST', '/v1/jobs', spec);
      expect(status).to.equal(400);
      expect(body.error).to.match(cause);
    });
  }

  it('never retries bad input that only the pod can find', async () => {
    const job = await jobs.run({ valueAtRisk: { returns: [900, 900], horizonDays: 1000 } });
    expect(job).to.include({ phase: 'Failed', reason: 'InvalidArgument', failures: 0 });
    expect(job.error).to.include('overflowed');
    expect((await jobs.call('GET', `/v1/jobs/${job.id}/result`)).status).to.equal(409);
  });

  it("gives one job for one idempotency key, which belongs to the key's name", async () => {
    const headers = { 'idempotency-key': '__proto__ {x}' };
    const repeats = await Promise.all([1, 2, 3].map(() => jobs.submit(risk(), headers)));
    repeats.push(await jobsAt(dev, 'desk-rotated').submit(risk(), headers));
    expect(new Set(repeats.map(({ id }) => id)).size).to.equal(1);
    expect((await jobs.call('POST', '/v1/jobs', risk(20), headers)).status).to.equal(409);
    expect((await as('other').run(risk(), headers)).id).not.to.equal(repeats[0].id);
  });

  it("hides one name's jobs from another, on every route", async () => {
    const { id } = await jobs.run(risk());
    for (const [method, path] of [
      ['GET', ''],
      ['GET', '/result'],
      ['GET', '/events'],
      ['DELETE', ''],
      ['PATCH', ''],
    ]) {
      const body = method === 'PATCH' ? { suspend: true } : undefined;
      expect((await as('other').call(method, `/v1/jobs/${id}${path}`, body)).status).to.equal(404);
    }
    expect((await as('other').call('GET', '/v1/jobs')).text).not.to.include(id);
    const abroad = await as('abroad').call('POST', '/v1/jobs?namespace=default', risk());
    expect(abroad.status).to.equal(403);
  });

  it('holds a name to its unfinished jobs, and lists them in pages', async () => {
    const small = as('small');
    const held = risk(10, { suspend: true });
    const ids = [(await small.submit(held)).id, (await small.submit(held)).id];
    expect((await small.call('POST', '/v1/jobs', held)).status).to.equal(429);
    await small.cancel(ids[0]);
    ids.push((await small.submit(held)).id);

    const { body: first } = await small.call('GET', '/v1/jobs?limit=2');
    const { body: last } = await small.call('GET', `/v1/jobs?limit=2&before=${first.next}`);
    expect([...first.jobs, ...last.jobs].map(({ id }) => id)).to.deep.equal(ids.toReversed());
    expect(last.next).to.equal(undefined);
  });

  it('runs small jobs beside a huge one, and frees the pod when that is cancelled', async () => {
    const { id } = await jobs.submit(endless({ pool: 'single' }));
    await jobs.until(id, (job) => job.stagesMs.shards > 0);
    const [{ name }] = (await pool('single')).pods;
    expect((await jobs.run(risk(10_000, { pool: 'single' }))).phase).to.equal('Succeeded');
    expect((await jobs.run(risk())).phase).to.equal('Succeeded');

    expect(await jobs.cancel(id)).to.include({ phase: 'Failed', reason: 'Cancelled' });
    await until(async () => (await claimed('single')) === 0);
    expect(await jobs.run(risk(10_000, { pool: 'single' }))).to.include({
      failures: 0,
      error: null,
    });
    expect((await pool('single')).pods.map((pod) => pod.name)).to.deep.equal([name]);
  });

  it('keeps what a suspended job has done, and holds no pod for it', async () => {
    const spec = risk(6e7, { parallelism: 1 });
    const { id } = await jobs.submit(spec);
    await jobs.until(id, (job) => job.progress > 0);
    const { body: held } = await jobs.call('PATCH', `/v1/jobs/${id}`, { suspend: true });
    await until(async () => (await claimed('default')) === 0);
    const undisturbed = await jobs.run({ ...spec, parallelism: 2 });
    expect(await jobs.get(id)).to.include({ phase: 'Suspended', progress: held.progress });

    await jobs.call('PATCH', `/v1/jobs/${id}`, { suspend: false });
    expect((await jobs.wait(id)).result).to.deep.equal(undisturbed.result);
  });

  it('fails a job at its deadline, and removes it and its key after its time to live', async () => {
    const spec = endless({ activeDeadlineSeconds: 1, ttlSecondsAfterFinished: 0 });
    const headers = { 'idempotency-key': 'brief' };
    const job = await jobs.run(spec, headers);
    expect(job).to.include({ phase: 'Failed', reason: 'DeadlineExceeded' });
    await until(async () => (await jobs.call('GET', `/v1/jobs/${job.id}`)).status === 404);
    expect((await jobs.run(risk(), headers)).phase).to.equal('Succeeded');
  });

  it('pushes progress and the outcome, to a late subscriber too', async () => {
    const { id } = await jobs.submit(risk(6e7));
    const path = `/v1/jobs/${id}/events`;
    const events = eventsIn((await jobs.call('GET', path)).text);
    const progress = events.map(({ job }) => job.progress);
    expect(progress).to.deep.equal(progress.toSorted((a, b) => a - b));
    expect(new Set(progress).size).to.be.above(2);
    expect(events.filter(({ name }) => name === 'outcome')).to.deep.equal([events.at(-1)]);

    const after = (event) => jobs.call('GET', path, undefined, { 'last-event-id': `${event.id}` });
    expect(eventsIn((await after(events[0])).text)).to.deep.equal([events.at(-1)]);
    expect((await after(events.at(-1))).status).to.equal(204);
  });

  it('sends heartbeats while nothing changes', async () => {
    const { id } = await jobs.submit(risk(10, { suspend: true }));
    const headers = { 'x-api-key': 'desk-key', 'last-event-id': '1' };
    const reader = (
      await fetch(`${dev.httpUrl}/v1/jobs/${id}/events`, { headers })
    ).body.getReader();
    expect(String(Buffer.from((await reader.read()).value))).to.equal(':\n\n');
    await reader.cancel();
  });

  it('serves the TypeScript client', async () => {
    const { jobs: client } = new Emberpool({ url: dev.httpUrl, apiKey: 'desk-key' });
    const done = await client.wait((await client.submit(risk())).id);
    expect(await client.result(done.id)).to.deep.equal(done.result);

    const { id } = await client.submit(endless());
    const phases = [];
    for await (const job of client.watch(id)) {
      phases.push(job.phase);
      if (job.phase === 'Running') await client.cancel(id);
    }
    expect(phases.slice(-2)).to.deep.equal(['Running', 'Failed']);
    expect(await client.wait('absent').catch(({ code }) => code)).to.equal('NOT_FOUND');
  });

  it('exports how long the stages of jobs take', async () => {
    const series = 'emberpool_job_stage_seconds_count{kind="valueAtRisk",stage="plan"}';
    const before = (await jobs.metric(series)) || 0;
    await jobs.run(risk());
    await until(async () => (await jobs.metric(series)) === before + 1);
    expect(await jobs.metric('emberpool_job_queue_depth{pool="default/default"}')).to.equal(0);
  });
});
