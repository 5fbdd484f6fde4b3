import type { Problem } from '../runtime.js';
import { inState, type PoolPod } from './plan.js';

export const POD_REFUSED = 'PodRefused';

const FIRST_DELAY_MS = 500;
const LONGEST_DELAY_MS = 30_000;
/** Failures further apart than this are not one run of them. */
const FORGIVEN_AFTER_MS = 120_000;
/** Ready pods get killed now and then. Only so many in a row are taken for a crash loop. */
const EARLY_DEATHS_EXCUSED = 3;

/** Slows the creation of pods while they fail or are refused, down to one at a time. */
export class CreationBackOff {
  /** Set from a failure until a pod that was made after it is ready. */
  problem: Problem | undefined;
  retryAt = 0;
  private failures = 0;
  private earlyDeaths = 0;
  private failedAt = -Infinity;
  /** The one pod that is made to see whether the problem has passed. */
  private probe: string | undefined;
  private podCount = 0;

  /** Pods that were made together fail together, and count as one failure. */
  failed(problem: Problem, now: number): void {
    this.problem = problem;
    this.probe = undefined;
    if (now < this.retryAt) return;
    this.failures = now - this.failedAt > FORGIVEN_AFTER_MS ? 1 : this.failures + 1;
    this.failedAt = now;
    this.retryAt = now + Math.min(FIRST_DELAY_MS * 2 ** (this.failures - 1), LONGEST_DELAY_MS);
  }

  /** For a pod that was ready for a moment and served nobody. */
  diedEarly(problem: Problem, now: number): void {
    this.earlyDeaths += 1;
    if (this.earlyDeaths > EARLY_DEATHS_EXCUSED) this.failed(problem, now);
  }

  /** For a pod that served someone, or stayed up: the template works. */
  proven(): void {
    this.earlyDeaths = 0;
    if (!this.problem) this.failures = 0;
  }

  created(name: string): void {
    if (this.problem) this.probe = name;
  }

  /** How many of the wanted pods may be created now, given the pods of the current template. */
  allow(wanted: number, pods: PoolPod[], now: number): number {
    const starting = inState(pods, 'starting');
    const probe = pods.find(({ name }) => name === this.probe);
    const probeWorks = probe && probe.state !== 'starting' && probe.state !== 'dead';
    const settled = wanted === 0 && inState(pods, 'starting', 'dead', 'terminating').length === 0;
    if (probeWorks || settled) {
      this.problem = this.probe = undefined;
      this.retryAt = 0;
    }
    // A pod that has gone may have made room under a quota.
    if (this.problem?.reason === POD_REFUSED && pods.length < this.podCount) this.retryAt = 0;
    this.podCount = pods.length;
    if (this.problem) return now < this.retryAt || probe ? 0 : Math.min(wanted, 1);

    // More pods would not pull an image that the first cannot, but they do tell an autoscaler.
    const stuck = starting.some(({ problem }) => problem && problem.reason !== 'Unschedulable');
    return stuck && starting.length === pods.length ? 0 : wanted;
  }
}

/** Lets a pool shrink by as many pods as it could have spared throughout the delay. */
export class ShrinkDelay {
  /** For each number of spare pods, less one, since when there have been at least so many. */
  private since: number[] = [];

  /** The pods that may go now, and the time until the next may. */
  due(spare: PoolPod[], delayMs: number, now: number): { pods: PoolPod[]; nextMs: number } {
    const since = spare.map((_, index) => this.since[index] ?? now);
    const count = since.filter((time) => now - time >= delayMs).length;
    this.since = since;
    return { pods: spare.slice(0, count), nextMs: (since[count] ?? Infinity) + delayMs - now };
  }

  /** A spare pod has gone, so the longest wait has been served. */
  shrank(): void {
    this.since.shift();
  }
}
