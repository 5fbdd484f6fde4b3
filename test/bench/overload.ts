/** What admitted devices feel while others ask for too much. */
import { chunkFrame, connectRaw, openFrame, OWN_API } from '../support/raw-calls.js';
import { settingsFile } from '../support/settings-file.js';
import { startEmberpool, using } from './contenders.js';
import { paced, startDriver } from './driver.js';
import { quantile } from './figures.js';

const DEVICES = 200;
const REFUSALS_PER_SECOND = 500;
const KEYS = [
  { name: 'free', key: 'free' },
  { name: 'capped', key: 'capped', limits: { streams: 0 } },
];

function refusedCalls(raw, key, cause) {
  const causes = new Set<string>();
  const timer = setInterval(() => {
    for (let count = 0; count < REFUSALS_PER_SECOND / 100; count++) {
      const { stream, ended } = raw.call(OWN_API, { 'x-api-key': key });
      stream.resume().write(openFrame('default'));
      void ended.then(({ details }) => causes.add(details) && stream.end());
    }
  }, 10);
  return () => {
    clearInterval(timer);
    if (![...causes].join().includes(cause)) throw new Error(`no call was refused for "${cause}"`);
  };
}

/** Each gives the function that stops it, which throws unless it met the answer that it should. */
const NEIGHBOURS = {
  'no other client': () => () => undefined,

  'one-sample chunks flat out'(raw) {
    const { stream } = raw.call(OWN_API, { 'x-api-key': 'free' });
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

  [`${REFUSALS_PER_SECOND} calls a second, refused by their key's limit`]: (raw) =>
    refusedCalls(raw, 'capped', 'may hold 0 streams'),

  [`${REFUSALS_PER_SECOND} calls a second, refused by the full pool`]: (raw) =>
    refusedCalls(raw, 'free', 'no slot came free'),
};

export async function overload(figures) {
  const streamPool = { warm: 1, maxPods: 1, slotsPerPod: DEVICES + 1, claimTimeout: '100ms' };
  const keys = settingsFile(KEYS);
  const args = ['--api-keys-file', keys.path, '--keyless-apis', 'StreamSignal'];
  await using(startEmberpool({ streamPool }, args), async (server) => {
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
  }).finally(keys.remove);
}
