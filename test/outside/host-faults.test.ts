import { expect } from 'chai';
import { openBothCalls, openCall, undisturbed } from '../support/calls.js';
import { preload, startInstallation } from '../support/installation.js';
import { jobsAt, risk } from '../support/jobs.js';
import { startReceiver } from '../support/receiver.js';
import { streamProcessor, templateWith } from '../support/resources.js';
import { settingsFile } from '../support/settings-file.js';
import { until } from '../support/until.js';

const LONG_JOB = risk(60_000_000, { parallelism: 2, callback: 'app' });
const skewed = (hours) => ({
  NODE_OPTIONS: preload('support/clock.js'),
  CLOCK_SKEW_MS: String(hours * 3_600_000),
});

describe('hosts whose clocks are hours from that of Redis, and pods with little memory', function () {
  this.timeout(120_000);
  let site, receiver, outlets, args, expected, rightResult;

  before(async () => {
    receiver = await startReceiver();
    outlets = settingsFile({
      callbacks: [{ name: 'app', url: `${receiver.url}/{task_id}`, secret: 's' }],
    });
    // Long, so that a pod is left because it died, and not because it fell silent before that.
    args = ['--outlets-file', outlets.path, '--pod-timeout-ms', '15000'];
    const NODE_OPTIONS = `--max-old-space-size=64 ${preload('support/clock.js', 'support/leak.js')}`;
    const pool = { warm: 1, maxPods: 2, template: templateWith({ ...skewed(-7), NODE_OPTIONS }) };
    const resources = [
      streamProcessor('default', { pool: { ...pool, slotsPerPod: 20 } }),
      { kind: 'ProcessorPool', spec: pool },
    ];
    site = await startInstallation({ resources, args, env: skewed(1) });
    expected = await undisturbed(site.dev.grpcAddress, 'default', 60);
    rightResult = (await jobsAt(site.dev).run(LONG_JOB)).result;
  });

  after(async () => {
    await site.stop();
    receiver.stop();
    outlets.remove();
  });

  const busyPod = () => until(async () => (await site.pool('default')).pods.find((p) => p.claimed));

  async function expectFinished(id) {
    expect((await jobsAt(site.dev).until(id, (job) => job.finishedAt)).result).to.eql(rightResult);
    await until(() => receiver.requests.some(({ url }) => url === `/${id}`), 'the callback');
  }

  it('carry streams and a job through pods that run out of memory', async () => {
    const calls = openBothCalls(site.dev.grpcAddress);
    await calls.exchange(1, 20);
    const { id } = await jobsAt(site.dev).submit(LONG_JOB);
    const pods = [await busyPod(), await site.pod(await calls.own.pod())];
    for (const { pid } of pods) process.kill(pid, 'SIGUSR2');
    await calls.exchange(21, 60);
    await calls.expectToFinishWith(expected);
    await expectFinished(id);
    const lastWords = () => site.dev.logs.filter(({ msg }) => /^FATAL.*out of memory/.test(msg));
    await until(() => lastWords().length === 2);
  });

  it('give a stream to the newer call, whichever clock is ahead', async () => {
    const gateways = await Promise.all(
      [5, -5].map((hours) => site.addGateway({ args, env: skewed(hours) })),
    );
    const [ahead, behind] = gateways.map((gateway) => gateway.grpcAddress);
    let older = openCall(ahead, { lastResult: 0 });
    await older.exchange(1, 20);
    for (const [address, first] of [
      [behind, 21],
      [ahead, 41],
    ]) {
      const newer = openCall(address, { streamId: older.id, lastResult: 0 });
      await newer.exchange(first, first + 19);
      expect((await older.ended).code).to.equal('ABORTED');
      older = newer;
    }
    await older.finish();
    expect(older.results()).to.eql(expected);
    await Promise.all(gateways.map((gateway) => gateway.kill()));
  });

  for (const hours of [5, -5]) {
    it(`take over the streams, slots and job of a gateway ${hours} hours off`, async () => {
      const gateway = await site.addGateway({ args, env: skewed(hours) });
      const calls = openBothCalls(gateway.grpcAddress);
      await calls.exchange(1, 20);
      const { id } = await jobsAt(gateway).submit({ ...LONG_JOB, activeDeadlineSeconds: 600 });
      await jobsAt(gateway).until(id, (job) => job.progress > 0);
      await gateway.kill();
      const { own, signal } = calls.resume(site.dev.grpcAddress, 20);
      await Promise.all([own.exchange(21, 60), signal.exchange(21, 60)]);
      await Promise.all([own.finish(), signal.finish()]);
      expect([...calls.own.results(), ...own.results()]).to.eql(expected);
      expect(await signal.chunksHeld()).to.equal(20);
      await expectFinished(id);
      await until(async () => (await site.pool('stream-default')).pods.every((p) => !p.claimed));
    });
  }
});
