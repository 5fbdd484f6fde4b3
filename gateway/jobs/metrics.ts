import { Counter, Gauge, Histogram } from 'prom-client';
import type { Job } from '../../core/jobs/job.js';
import type { Phase } from '../../core/jobs/view.js';
import { KIND_NAMES } from '../../core/reports/kinds.js';
import { LATENCY_BUCKETS } from '../../core/telemetry/registry.js';
import type { GatewayContext } from '../context.js';

const JOB_BUCKETS = [...LATENCY_BUCKETS.filter((seconds) => seconds >= 0.001), 120, 600, 3600];

/** The metrics of jobs and callbacks. Kinds, pools and targets are few, so the series stay bounded. */
export function createJobMetrics({ registry, store, catalogue }: GatewayContext) {
  const registers = [registry];
  const seconds = { registers, buckets: JOB_BUCKETS };
  const counter = (name: string, help: string, ...labelNames: string[]) =>
    new Counter({ name, help, labelNames, registers });
  const jobsIn = (phase: Phase, name: string, help: string) =>
    new Gauge({
      name,
      help: `${help} Every gateway reports the whole installation's.`,
      labelNames: ['pool'],
      registers,
      async collect() {
        const pools = [...catalogue.pools.keys()];
        const counts = await store.jobs.count(phase, pools).catch(() => []);
        this.reset();
        counts.forEach((count, index) => this.set({ pool: pools[index] }, count));
      },
    });
  jobsIn('Pending', 'emberpool_job_queue_depth', 'Jobs that have yet to reach a pod.');
  jobsIn('Running', 'emberpool_jobs_running', 'Jobs that have begun and not finished.');

  const stageTime = new Histogram({
    name: 'emberpool_job_stage_seconds',
    help: "A finished job's time in each stage, summed over its tasks.",
    labelNames: ['kind', 'stage'],
    ...seconds,
  });
  const duration = new Histogram({
    name: 'emberpool_job_duration_seconds',
    help: "From a job's submission to its end.",
    labelNames: ['kind'],
    ...seconds,
  });
  const ended = counter('emberpool_jobs_finished_total', 'Jobs that have ended.', 'kind', 'phase');
  for (const kind of KIND_NAMES) {
    for (const phase of ['Succeeded', 'Failed']) ended.inc({ kind, phase }, 0);
  }

  return {
    retries: counter('emberpool_task_retries_total', 'Tasks to be run again.', 'reason'),
    cacheHits: counter('emberpool_cache_hits_total', "HTTP answers taken from a pod's cache."),
    cacheMisses: counter(
      'emberpool_cache_misses_total',
      'HTTP answers that a pod had to wait for.',
    ),
    callbacks: counter('emberpool_callbacks_delivered_total', 'Callbacks delivered.', 'target'),
    callbackFailures: counter(
      'emberpool_callback_failures_total',
      'Attempts that failed.',
      'target',
    ),
    deadLetters: counter('emberpool_callback_dead_letters_total', 'Callbacks given up.', 'target'),
    finished({ head: { kind }, state }: Job): void {
      ended.inc({ kind, phase: state.phase });
      duration.observe({ kind }, (state.finishedAt! - state.createdAt) / 1000);
      for (const [stage, ms] of Object.entries(state.stages)) {
        if (ms > 0) stageTime.observe({ kind, stage }, ms / 1000);
      }
    },
  };
}

export type JobMetrics = ReturnType<typeof createJobMetrics>;
