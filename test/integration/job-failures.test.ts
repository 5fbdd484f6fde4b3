import { expect } from 'chai';
import { pino } from 'pino';
import { Emberpool } from '../../client/index.js';
import { settingsOf } from '../../core/jobs/job.js';
import { reportJobSchema } from '../../core/resources/report-job.js';
import { Store } from '../../core/store/store.js';
import { startInstallation } from '../support/installation.js';
import { endless, jobsAt, risk } from '../support/jobs.js';
import { NO_STREAM_PODS } from '../support/resources.js';
import { until } from '../support/until.js';

const POOL = { kind: 'ProcessorPool', spec: { warm: 2, maxPods: 3, claimTimeout: '1s' } };
const LONG = risk(6e7);

describe('jobs under failure', function () {
  this.timeout(120_000);
  let site, jobs, undisturbed;
  const busyPods = async () => (await site.pool('default')).pods.filter((pod) => pod.claimed > 0);
  const reportJob = async (name) =>
    (await jobs.call('GET', '/v1/jobs')).body.jobs.find((job) => job.resource === name);

  /** Submits a job, and gives its id once it is under way. */
  async function begin(spec) {
    const { id } = await jobs.submit(spec);
    await jobs.until(id, (job) => job.progress > 0);
    return id;
  }

  async function signalBusyPods(signal) {
    const pods = await until(async () => [await busyPods()].find(({ length }) => length > 0));
    for (const { pid } of pods) process.kill(pid, signal);
  }

  before(async () => {
    site = await startInstallation({ resources: [NO_STREAM_PODS, POOL] });
    jobs = jobsAt(site.dev);
    undisturbed = (await jobs.run(LONG)).result;
  });

  afterEach(() => until(async () => (await busyPods()).length === 0, 'every slot to be free'));

  after(() => site?.stop());

  it('gives the same bits when pods are killed', async () => {
    const id = await begin(LONG);
    await signalBusyPods('SIGKILL');
    expect((await jobs.wait(id)).result).to.deep.equal(undisturbed);
  });

  it('leaves a frozen pod', async () => {
    const id = await begin(LONG);
    await signalBusyPods('SIGSTOP');
    expect((await jobs.wait(id)).result).to.deep.equal(undisturbed);
    await until(() => site.dev.logs.some(({ reason }) => reason === 'it fell silent'));
  });

  it('does not count a drained pod as a failure', async () => {
    const id = await begin({ ...LONG, backoffLimit: 0 });
    await signalBusyPods('SIGTERM');
    expect(await jobs.wait(id)).to.deep.include({ failures: 0, result: undisturbed });
  });

  it('fails a job once more pods have died under it than backoffLimit allows', async () => {
    const id = await begin(endless({ backoffLimit: 1, parallelism: 1 }));
    const job = await until(async () => {
      const before = await jobs.get(id);
      if (before.phase === 'Failed') return before;
      for (const { pid } of await busyPods()) process.kill(pid, 'SIGKILL');
    });
    expect(job).to.include({ reason: 'BackoffLimitExceeded', failures: 2 });
    expect(job.error).to.include('died or hung');
  });

  for (const signal of ['SIGKILL', 'SIGSTOP', 'SIGTERM']) {
    it(`finishes the tasks of a gateway that gets ${signal}`, async () => {
      const gateway = await site.addGateway();
      const claims = 'emberpool_claim_wait_seconds_count{pool="default/default"}';
      let id;
      // The other gateway can happen to take every shard of a job, and then another job is needed.
      await until(async () => {
        if (!id || (await jobs.get(id)).phase === 'Succeeded') {
          id = await begin({ ...LONG, backoffLimit: 0, parallelism: 3 });
        }
        return (await jobsAt(gateway).metric(claims)) > 0;
      }, 'it to take a task');
      process.kill(gateway.pid, signal);
      const job = await jobs.wait(id);
      expect(job.result).to.deep.equal(undisturbed);
      if (signal !== 'SIGSTOP') return;

      process.kill(gateway.pid, 'SIGCONT');
      expect(await gateway.kill('SIGTERM')).to.equal(0);
      expect(await jobs.get(id)).to.deep.equal(job);
    });
  }

  it('runs a job that a crash left recorded but not queued', async () => {
    const store = await Store.connect(site.redis.url, pino({ level: 'silent' }));
    store.queues.addTasks = () => Promise.resolve();
    const head = {
      id: 'unqueued',
      kind: 'valueAtRisk',
      namespace: 'default',
      pool: 'default',
      owner: 'desk',
      seed: '7',
    };
    const spec = reportJobSchema.parse(risk());
    await store.jobs
      .submit({ head, spec, settings: settingsOf(spec) })
      .finally(() => store.close());
    expect((await jobs.wait(head.id)).phase).to.equal('Succeeded');
  });

  it('goes on, and keeps its watcher, when Redis restarts from its file', async () => {
    const id = await begin({ ...LONG, backoffLimit: 0 });
    const watched = new Emberpool({ url: site.dev.httpUrl }).jobs.wait(id);
    await site.redis.kill();
    await until(async () => (await jobs.call('POST', '/v1/jobs', risk())).status === 503);
    await site.redis.restart();
    expect((await watched).result).to.deep.equal(undisturbed);
  });

  it('answers 404 for what an empty Redis lost, and runs ReportJobs again with their seed', async () => {
    const spec = { ...LONG, seed: undefined };
    await site.dev.write([NO_STREAM_PODS, POOL, { kind: 'ReportJob', name: 'kept', spec }]);
    const { id: lost } = await jobs.submit(risk(10, { suspend: true }));
    const waiting = jobs.call('GET', `/v1/jobs/${lost}?wait=true`);
    const first = await until(async () =>
      [await reportJob('kept')].find((job) => job.progress > 0),
    );
    await site.redis.restart({ empty: true });

    expect((await waiting).status).to.equal(404);
    const second = await until(() => reportJob('kept'));
    expect(second.createdAt).not.to.equal(first.createdAt);
    const { result } = await jobs.wait(second.id);
    expect(result).to.deep.equal((await jobs.run({ ...spec, seed: first.seed })).result);
  });

  it('cancels the job of a ReportJob that is deleted, and leaves no key of it', async () => {
    await site.dev.write([
      NO_STREAM_PODS,
      POOL,
      { kind: 'ReportJob', name: 'gone', spec: endless() },
    ]);
    const { id } = await until(async () => [await reportJob('gone')].find((job) => job.startedAt));
    expect((await jobs.call('DELETE', `/v1/jobs/${id}`)).status).to.equal(409);
    await site.dev.write([NO_STREAM_PODS, POOL]);
    await until(async () => (await site.keys(`*${id}*`)).length === 0);
  });

  it('fails the jobs of a pool that is deleted', async () => {
    await site.dev.write([NO_STREAM_PODS, POOL, { ...POOL, name: 'brief', spec: { warm: 1 } }]);
    const { id } = await until(() => jobs.submit(endless({ pool: 'brief', backoffLimit: 100 })));
    await jobs.until(id, (job) => job.startedAt);
    await site.dev.write([NO_STREAM_PODS, POOL]);
    expect(await jobs.wait(id)).to.include({ phase: 'Failed', reason: 'PoolDeleted' });
    await until(async () => expect(await site.keys('*default/brief*')).to.eql([]));
  });
});
