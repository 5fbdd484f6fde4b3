/** What admitted devices feel while others ask for too much. */
import { chunkFrame, connectRaw, openFrame } from '../support/raw-calls.js';
import { startEmberpool, using } from './contenders.js';
import { paced, startDriver } from './driver.js';
import { quantile } from './figures.js';

const DEVICES = 200;
const REFUSALS_PER_SECOND = 500;

/** Each gives the function that stops it, which throws unless it met the answer that it should. */
const NEIGHBOURS = {
  'no other client': () => () => undefined,

  'one-sample chunks flat out'(raw) {
    const { stream } = raw.call();
    let sequence = 0;
    const sendMore = () => {
      const frames = Array.from({ length: 100 }, () => chunkFrame(++sequence, [1]));
      stream.write(Buffer.concat(frames), (error) => error || sendMore());
    };
    stream.resume().write(openFrame('default'), sendMore);
    return () => {
      if (stream.closed) throw new Error('the fast client was ended');
    };
  },

  [`${REFUSALS_PER_SECOND} refused calls a second`](raw) {
    const codes = new Set();
    const timer = setInterval(() => {
      for (let count = 0; count < REFUSALS_PER_SECOND / 100; count++) {
        const { stream, ended } = raw.call();
        stream.resume().write(openFrame('default'));
        void ended.then(({ code }) => codes.add(code) && stream.end());
      }
    }, 10);
    return () => {
      clearInterval(timer);
      if (!codes.has('RESOURCE_EXHAUSTED')) throw new Error('no call was refused');
    };
  },
};

export async function overload(figures) {
  const streamPool = { warm: 1, maxPods: 1, slotsPerPod: DEVICES + 1, claimTimeout: '100ms' };
  await using(startEmberpool({ streamPool }), async (server) => {
    const driver = await startDriver(server);
    const devices = await driver.growTo([], DEVICES);
    for (const [name, start] of Object.entries(NEIGHBOURS)) {
      const raw = connectRaw(server.grpcAddress);
      const stop = start(raw);
      await paced(devices, 4);
      const latencies = await paced(devices, 5);
      stop();
      raw.close();
      figures.add(`beside ${name}`, {
        [`round trip, ${DEVICES} devices, p50 (ms)`]: quantile(latencies, 0.5),
        [`round trip, ${DEVICES} devices, p99 (ms)`]: quantile(latencies, 0.99),
      });
    }
    driver.close();
  });
}
