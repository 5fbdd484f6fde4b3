import { collectDefaultMetrics, Registry } from 'prom-client';

/** From a tenth of a millisecond to half a minute. */
export const LATENCY_BUCKETS = [
  0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10,
  30,
];

export function createRegistry(): Registry {
  const registry = new Registry();
  collectDefaultMetrics({
    register: registry,
    prefix: 'emberpool_',
    eventLoopMonitoringPrecision: 100,
  });
  // These gauges end in `_total`, which Prometheus reserves for counters.
  for (const name of ['handles', 'requests', 'resources']) {
    registry.removeSingleMetric(`emberpool_nodejs_active_${name}_total`);
  }
  return registry;
}
