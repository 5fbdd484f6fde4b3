// One size of operator-scale.ts. Plain JavaScript on the built code, so that no TypeScript loader
// counts towards its memory.
import { EventEmitter, on, once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { pino } from 'pino';
// Whatever the real operator loads, the Kubernetes library included.
import '../../dist/cli/commands/operator.js';
import { Store } from '../../dist/core/store/store.js';
import { KubernetesRuntime } from '../../dist/operator/kubernetes/kubernetes-runtime.js';
import { startOperator } from '../../dist/operator/operator.js';

const PODS_PER_POOL = 20;
const EVENTS_AT_ONCE = 25;
const ROUNDS = 80;

/** Keeps only the names of pods, and passes every event through JSON, as the wire would. */
class MemoryApi {
  backlog = 0;
  created = new EventEmitter().setMaxListeners(0);
  readyPools = new Set();
  /** For each pool, its pods' names, the oldest first. */
  names = new Map();
  #events = new EventEmitter();
  #pools;

  constructor(pools) {
    this.#pools = Array.from({ length: pools }, (_, index) => ({
      metadata: { namespace: 'bench', name: `pool-${index}`, uid: `uid-${index}`, generation: 1 },
      spec: { warm: PODS_PER_POOL, maxPods: PODS_PER_POOL },
    }));
  }

  async get(path) {
    const items = path.includes('/processorpools') ? this.#pools : [];
    return { metadata: { resourceVersion: '1' }, items };
  }

  /** Never ends, because this server could not replay what happens between two watches. */
  async *watch(path) {
    const topic = /(\w+)\?/.exec(path)[1];
    for await (const [line] of on(this.#events, topic)) yield JSON.parse(line);
  }

  async create(path, object) {
    if (!path.includes('/pods')) return;
    const { name, ownerReferences } = object.metadata;
    const pool = ownerReferences[0].name;
    const metadata = { ...object.metadata, uid: name, creationTimestamp: new Date().toISOString() };
    const status = { podIP: '127.0.0.1', conditions: [{ type: 'Ready', status: 'True' }] };
    this.names.set(pool, [...(this.names.get(pool) ?? []), name]);
    this.#emit('pods', 'ADDED', { ...object, metadata, status });
    this.created.emit(pool);
  }

  async patch(path, _type, [, { value: status }]) {
    const pool = this.#pools[Number(/pool-(\d+)/.exec(path)[1])];
    if (status.conditions[0].status === 'True') this.readyPools.add(pool.metadata.name);
    this.#emit('processorpools', 'MODIFIED', Object.assign(pool, { status }));
  }

  /** Resolves once the operator has made another. */
  async losePod(pool) {
    const replaced = once(this.created, pool);
    this.#emit('pods', 'DELETED', { metadata: { uid: this.names.get(pool).shift() } });
    await replaced;
  }

  #emit(topic, type, object) {
    this.#events.emit(topic, JSON.stringify({ type, object }));
  }
}

async function measure(pools, redisUrl) {
  const log = pino({ level: 'warn' }, process.stderr);
  const store = await Store.connect(redisUrl, log);
  const api = new MemoryApi(pools);
  const podDefaults = { image: 'emberpool', ipv6: false, templates: [] };
  const runtime = new KubernetesRuntime({ api, namespaces: [], podDefaults, log });
  const operator = await startOperator({ runtime, store, log, templateSalt: '' });
  while (api.readyPools.size < pools) await sleep(100);

  let next = 0;
  async function cpuPerEvent(rounds) {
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
  return {
    pools,
    pods: [...api.names.values()].flat().length,
    'CPU per lost pod (µs)': Math.round(cpuMicros),
    'peak memory (MB)': Math.round(process.resourceUsage().maxRSS / 1024),
  };
}

const [pools, redisUrl] = process.argv.slice(2);
console.log(JSON.stringify(await measure(Math.max(Number(pools), EVENTS_AT_ONCE), redisUrl)));
process.exit(0);
