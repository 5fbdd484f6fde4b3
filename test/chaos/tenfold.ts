// Prints CPU time and memory at a usual size and at ten times that, each on a fresh installation.
import pLimit from 'p-limit';
import { chunkOf, range } from '../support/calls.js';
import { Emberpool } from '../../client/index.js';
import { memoryOf, preload, startInstallation } from '../support/installation.js';
import { jobsAt, risk } from '../support/jobs.js';
import { streamProcessor } from '../support/resources.js';

const MIB = 1024 * 1024;
const pool = { warm: 1, maxPods: 1 };
const resources = [
  streamProcessor('default', { pool: { ...pool, slotsPerPod: 5000 } }),
  { kind: 'ProcessorPool', spec: pool },
];

/** Leaves the streams open, so that what they hold is measured. */
function play(client, streams, chunks, samples) {
  const chunk = chunkOf(1, samples);
  const one = async () => {
    const stream = await client.openStream();
    const results = stream[Symbol.asyncIterator]();
    const sending = (async () => {
      for (let sent = 0; sent < chunks; sent++) await stream.send(chunk);
    })();
    while ((await results.next()).value.chunk < chunks);
    await sending;
  };
  const inTurn = pLimit(50);
  return Promise.all(range(1, streams).map(() => inTurn(one)));
}

async function runJobs(jobs, count, paths) {
  for (let done = 0; done < count; done++) {
    const { phase, error } = await jobs.run(risk(paths));
    if (phase !== 'Succeeded') throw new Error(error);
  }
}

const WORK = [
  ['open streams', 200, ({ client }, size) => play(client, size, 20, 40)],
  ['chunks in a stream', 5000, ({ client }, size) => play(client, 1, size, 40)],
  ['samples in a chunk', 20_000, ({ client }, size) => play(client, 1, 100, size)],
  ['jobs', 100, ({ jobs }, size) => runJobs(jobs, size, 10_000)],
  ['paths in a job', 50_000_000, ({ jobs }, size) => runJobs(jobs, 1, size)],
] as const;

async function measure(work, size) {
  const env = { NODE_OPTIONS: preload('support/memory.js') };
  const site = await startInstallation({ resources, env, args: ['--pod-timeout-ms', '15000'] });
  const { dev } = site;
  const client = new Emberpool({ gateway: dev.grpcAddress });
  const pids = [dev.pid, ...(await dev.pools()).flatMap(({ pods }) => pods.map(({ pid }) => pid))];
  async function total() {
    const all = await Promise.all(pids.map((pid) => memoryOf(pid, dev.logs)));
    return ['cpuMs', 'live', 'rss'].map((field) => all.reduce((sum, each) => sum + each[field], 0));
  }
  const before = await total();
  await work({ client, jobs: jobsAt(dev) }, size);
  const [cpuMs, live, rss] = (await total()).map((value, index) => value - before[index]);
  await site.stop();
  const mib = (bytes) => `${(bytes / MIB).toFixed(1)} MiB`;
  return `${(cpuMs / 1000).toFixed(1)} s of CPU, ${mib(live)} more live, ${mib(rss)} more resident`;
}

for (const [what, usual, work] of WORK) {
  for (const size of [usual, 10 * usual]) {
    console.log(`${size} ${what}: ${await measure(work, size)}`);
  }
}
process.exit(0);
