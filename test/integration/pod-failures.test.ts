import { expect } from 'chai';
import { openCall, openSignalCall, range, undisturbed } from '../support/calls.js';
import { preload, startInstallation } from '../support/installation.js';
import { NO_PODS, streamProcessor, templateWith } from '../support/resources.js';
import { until } from '../support/until.js';

const template = templateWith({ NODE_OPTIONS: preload('support/poison.js') });
const common = {
  signal: { filters: [{ type: 'bandpass', order: 4, lowHz: 0.5, highHz: 20 }] },
  checkpoint: { interval: '100ms' },
};
const resources = [
  ...NO_PODS,
  streamProcessor('single', { ...common, pool: { warm: 1, template } }),
  streamProcessor('packed', { ...common, pool: { warm: 1, slotsPerPod: 500, template } }),
];

describe('a stream whose pod fails', () => {
  let site, address, expected;

  before(async () => {
    site = await startInstallation({ resources });
    address = site.dev.grpcAddress;
    expected = await undisturbed(address, 'packed', 200);
  });

  after(() => site.stop());

  const signalPodOf = async (stream, signal) =>
    process.kill((await site.pod(await stream.pod())).pid, signal);

  for (const signal of ['SIGKILL', 'SIGTERM']) {
    it(`gives the results of an undisturbed run through six of ${signal}`, async () => {
      const stream = openCall(address, { processor: 'single' });
      for (const round of range(0, 5)) {
        await stream.exchange(round * 30 + 1, round * 30 + 10);
        const { pid } = await site.pod(await stream.pod());
        for (const sequence of range(round * 30 + 11, round * 30 + 30)) stream.send(sequence);
        process.kill(pid, signal);
        await until(() => stream.moves().length > round);
      }
      await stream.exchange(181, 200);
      expect((await stream.finish()).code).to.equal('OK');
      expect(stream.results()).to.eql(expected);
    });
  }

  it('keeps a StreamSignal call open', async () => {
    const call = openSignalCall(address, 'phone', { 'emberpool-processor': 'default/single' });
    await call.exchange(1, 50);
    const { streams } = await (await fetch(`${site.dev.httpUrl}/v1/streams`)).json();
    process.kill((await site.pod(streams[0].pod)).pid, 'SIGKILL');
    await call.exchange(51, 200);
    expect((await call.finish()).code).to.equal('OK');
    expect(call.responses.map((each) => each.powerBandAlpha)).to.eql(
      expected.map((each) => Math.fround(each.channels[0].bands.alpha)),
    );
  });

  it('leaves a frozen pod, which does no harm when it wakes', async () => {
    const stream = openCall(address, { processor: 'single' });
    await stream.exchange(1, 50);
    const { pid, name } = await site.pod(await stream.pod());
    process.kill(pid, 'SIGSTOP');
    await stream.exchange(51, 100);
    process.kill(pid, 'SIGCONT');
    await stream.exchange(101, 200);
    await stream.finish();
    expect(stream.results()).to.eql(expected);
    await until(async () =>
      (await site.pool('stream-single')).pods.every((pod) => pod.name !== name),
    );
  });

  it('moves 500 streams that lose one pod at once', async () => {
    const streams = range(1, 500).map(() => openCall(address, { processor: 'packed' }));
    await Promise.all(streams.map((stream) => stream.exchange(1, 14)));
    const pods = new Set(await Promise.all(streams.map((stream) => stream.pod())));
    expect(pods.size).to.equal(1);
    await signalPodOf(streams[0], 'SIGKILL');
    await Promise.all(streams.map((stream) => stream.exchange(15, 20)));
    await Promise.all(streams.map((stream) => stream.finish()));
    for (const stream of streams) expect(stream.results()).to.eql(expected.slice(0, 8));
  });

  for (const [processor, neighbourCount] of [
    ['single', 1],
    ['packed', 20],
  ] as const) {
    it(`ends only the stream whose chunk kills pods, on ${processor} pods`, async () => {
      const streams = range(0, neighbourCount).map(() => openCall(address, { processor }));
      await Promise.all(streams.map((stream) => stream.exchange(1, 20)));
      const deaths = () => site.dev.logs.filter(({ msg }) => msg === 'leaving a pod').length;
      const before = deaths();
      const [guilty, ...neighbours] = streams;
      guilty.send(21, { samples: [666] });
      await Promise.all(neighbours.map((stream) => stream.exchange(21, 200)));
      expect(await guilty.ended).to.eql({
        code: 'INTERNAL',
        details: '3 pods in a row died on this stream, at or soon after chunk 21',
      });
      await until(() => expect(deaths() - before).to.equal(3));
      for (const stream of neighbours) {
        expect((await stream.finish()).code).to.equal('OK');
        expect(stream.results()).to.eql(expected);
      }
      const again = openCall(address, { processor, streamId: guilty.id, lastResult: 8 });
      expect((await again.ended).code, 'the chunk is not tried again').to.equal('NOT_FOUND');
    });
  }

  it('ends streams when their StreamProcessor is deleted, and leaves no key of it', async () => {
    const stream = openCall(address, { processor: 'packed' });
    await stream.exchange(1, 20);
    expect(await site.keys('*queue*stream-*'), 'a job queue for a stream pool').to.eql([]);
    await site.dev.write(resources.slice(0, -1));
    expect((await stream.ended).code).to.equal('NOT_FOUND');
    await until(async () => (await site.keys('*stream-packed*')).length === 0);
  });
});
