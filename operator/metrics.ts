import { Counter, Gauge, Histogram, type Registry } from 'prom-client';
import { keyOf, type PoolRecord } from '../core/store/records.js';
import type { Store } from '../core/store/store.js';
import { LATENCY_BUCKETS } from '../core/telemetry/registry.js';
import type { Kind } from './runtime.js';

export function createReconcileMetrics(registry: Registry, kinds: Kind[]) {
  const common = { labelNames: ['kind'], registers: [registry] };
  const duration = new Histogram({
    name: 'emberpool_reconcile_duration_seconds',
    help: 'One pass over one resource.',
    buckets: LATENCY_BUCKETS,
    ...common,
  });
  const errors = new Counter({
    name: 'emberpool_reconcile_errors_total',
    help: 'Passes that failed.',
    ...common,
  });
  for (const kind of kinds) errors.inc({ kind }, 0);
  return { duration, errors };
}

/** Reads the pools at each scrape, so that a deleted pool leaves no series behind. */
export function exportPoolMetrics(registry: Registry, store: Store): void {
  async function observe(record: PoolRecord) {
    return { record, ...(await store.pool(keyOf(record)).observe()) };
  }
  type Pool = Awaited<ReturnType<typeof observe>>;

  let reading: Promise<Pool[]> | undefined;
  function readOnceForAllGauges(): Promise<Pool[]> {
    return (reading ??= store.pools
      .list()
      .then((records) => Promise.all(records.map(observe)))
      .catch(() => [])
      .finally(() => (reading = undefined)));
  }

  function addGauge(name: string, help: string, valueOf: (pool: Pool) => number): void {
    const gauge: Gauge = new Gauge({
      name: `emberpool_pool_${name}`,
      help,
      labelNames: ['pool'],
      registers: [registry],
      async collect() {
        const pools = await readOnceForAllGauges();
        gauge.reset();
        for (const pool of pools) gauge.set({ pool: keyOf(pool.record) }, valueOf(pool));
      },
    });
  }

  const sumOf = (field: 'free' | 'claimed') => (pool: Pool) =>
    pool.pods.reduce((sum, pod) => sum + pod[field], 0);
  addGauge('slots_free', 'Slots that a claim could take now.', sumOf('free'));
  addGauge('slots_claimed', 'Slots that are claimed.', sumOf('claimed'));
  addGauge('claims_waiting', 'Claims that wait for a slot.', (pool) => pool.waiting);
  addGauge('pods', 'Pods that are ready.', (pool) => pool.pods.length);
  addGauge('max_pods', "The pool's maxPods.", (pool) => pool.record.maxPods);
  addGauge('stalled', '1 if the pool cannot become ready.', (pool) =>
    pool.record.problem ? 1 : 0,
  );
}
