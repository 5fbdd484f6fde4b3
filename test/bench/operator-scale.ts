// The whole operator (watch, cache, queue, planner, a real Redis) at three sizes, with an API
// server that exists only in memory. Each event is the loss of a pod, which the operator replaces.
//
//   npx tsx test/bench/operator-scale.ts [POOLS...]
import { execFile } from 'node:child_process';
import { EventEmitter, on, once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { pino } from 'pino';
import { Store } from '../../core/store/store.js';
import { KubernetesRuntime } from '../../operator/kubernetes/kubernetes-runtime.js';
import { startOperator } from '../../operator/operator.js';
import { startRedis } from '../support/redis.js';
import { until } from '../support/until.js';
// Loaded as in the real operator, whose memory includes the Kubernetes library.
import '../../operator/kubernetes/api.js';

const PODS_PER_POOL = 20;
const EVENTS_AT_ONCE = 25;
const ROUNDS = 80;

/** Keeps only the names of pods, and passes every event through JSON, as the wire would. */
class MemoryApi {
  readonly backlog = 0;
  readonly created = new EventEmitter().setMaxListeners(0);
  readonly readyPools = new Set<string>();
  /** For each pool, its pods' names, the oldest first. */
  readonly names = new Map<string, string[]>();
  readonly #events = new EventEmitter();
  readonly #pools;

  constructor(pools: number) {
    this.#pools = Array.from({ length: pools }, (_, index) => ({
      metadata: { namespace: 'bench', name: `pool-${index}`, uid: `uid-${index}`, generation: 1 },
      spec: { warm: PODS_PER_POOL, maxPods: PODS_PER_POOL },
    }));
  }

  async get(path: string) {
    const items = path.includes('/processorpools') ? this.#pools : [];
    return { metadata: { resourceVersion: '1' }, items };
  }

  async *watch(path: string, signal: AbortSignal) {
    const topic = /(\w+)\?/.exec(path)[1];
    for await (const [line] of on(this.#events, topic, { signal })) yield JSON.parse(line);
  }

  async create(path: string, object) {
    if (!path.includes('/pods')) return;
    const { name, ownerReferences } = object.metadata;
    const pool = ownerReferences[0].name;
    const metadata = { ...object.metadata, uid: name, creationTimestamp: new Date().toISOString() };
    const status = { podIP: '127.0.0.1', conditions: [{ type: 'Ready', status: 'True' }] };
    this.names.set(pool, [...(this.names.get(pool) ?? []), name]);
    this.#emit('pods', 'ADDED', { ...object, metadata, status });
    this.created.emit(pool);
  }

  async patch(path: string, _type: string, [, { value: status }]) {
    const pool = this.#pools[Number(/pool-(\d+)/.exec(path)[1])];
    if (status.conditions[0].status === 'True') this.readyPools.add(pool.metadata.name);
    this.#emit('processorpools', 'MODIFIED', Object.assign(pool, { status }));
  }

  /** Resolves once the operator has made another. */
  async losePod(pool: string) {
    const replaced = once(this.created, pool);
    this.#emit('pods', 'DELETED', { metadata: { uid: this.names.get(pool).shift() } });
    await replaced;
  }

  #emit(topic: string, type: string, object: object) {
    this.#events.emit(topic, JSON.stringify({ type, object }));
  }
}

async function measure(pools: number) {
  const log = pino({ level: 'error' });
  const redis = await startRedis();
  const store = await Store.connect(redis.url, log);
  const api = new MemoryApi(pools);
  const podDefaults = { image: 'emberpool', ipv6: false, templates: [] };
  const runtime = new KubernetesRuntime({ api, namespaces: [], podDefaults, log });
  const operator = await startOperator({ runtime, store, log, templateSalt: '' });
  await until(() => api.readyPools.size === pools, 'every pool to be ready', 300_000);

  let next = 0;
  async function cpuPerEvent(rounds: number) {
    const before = process.cpuUsage();
    for (let round = 0; round < rounds; round += 1) {
      const chosen = Array.from({ length: EVENTS_AT_ONCE }, () => `pool-${next++ % pools}`);
      await Promise.all(chosen.map((pool) => api.losePod(pool)));
    }
    const { user, system } = process.cpuUsage(before);
    return (user + system) / (rounds * EVENTS_AT_ONCE);
  }
  await cpuPerEvent(ROUNDS / 2);
  const cpuMicros = await cpuPerEvent(ROUNDS);

  await operator.stop();
  store.close();
  await redis.stop();
  return {
    pools,
    pods: [...api.names.values()].flat().length,
    'CPU per lost pod (µs)': Math.round(cpuMicros),
    'peak memory (MB)': Math.round(process.resourceUsage().maxRSS / 1024),
  };
}

/** Each size runs in a process of its own, so that its memory is its own. */
async function measureApart(pools: string) {
  const args = ['--import=tsx', fileURLToPath(import.meta.url), '--one', pools];
  const { stdout } = await promisify(execFile)(process.execPath, args);
  return JSON.parse(stdout);
}

const args = process.argv.slice(2);
if (args[0] === '--one') {
  console.log(JSON.stringify(await measure(Math.max(Number(args[1]), EVENTS_AT_ONCE))));
} else {
  const rows = [];
  for (const pools of args.length > 0 ? args : ['25', '100', '500']) {
    rows.push(await measureApart(pools));
  }
  console.table(rows);
}
