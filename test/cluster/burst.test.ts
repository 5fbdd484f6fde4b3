import { expect } from 'chai';
import { eventually, namespaceForEach, read, recordPods } from './kubernetes.js';
import { finishAll, flows, readyProcessor } from './streams.js';

describe('a burst of 40 streams into a pool with 2 warm pods', () => {
  const namespace = namespaceForEach();

  it('is served in full, by no more pods than the 40 and the refill', async () => {
    const record = await recordPods(namespace.name);
    // Forty processes starting on one small node take longer than the default allows.
    const pool = { warm: 2, maxPods: 100, claimTimeout: '150s' };
    const devices = await flows(await readyProcessor(namespace.name, pool), 40);
    await eventually(async () => {
      const { status } = await read(namespace.name, 'StreamProcessor', 'walk');
      return status.claimed === 40 && status.warm === 2;
    });
    record.stop();
    expect(new Set(devices.map((device) => device.pods.at(-1))).size).to.equal(40);
    expect(record.names.size).to.equal(42);
    await finishAll(devices);
  });
});
