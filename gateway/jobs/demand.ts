import { availableParallelism } from 'node:os';
import pLimit from 'p-limit';
import type { PodRecord, PoolRecord } from '../../core/store/records.js';

/** A new pod takes seconds to start, so a job asks for one only for this much work. */
const WORK_PER_SLOT_MS = 3000;

/**
 * How many of a job's shards should be out at once: what the pool keeps warm, and more only for
 * work that outlasts the start of new pods. Pods that are local processes share this machine.
 */
export function widthFor(pool: PoolRecord, pod: PodRecord, remainingMs: number): number {
  const pods = Math.max(1, pool.warm, Math.ceil(remainingMs / WORK_PER_SLOT_MS));
  const cores = pod.pid === undefined ? Infinity : availableParallelism();
  return Math.min(pods, pool.maxPods, cores) * pool.slotsPerPod;
}

/**
 * A pool starts a pod for each claim that waits. So tasks claim one at a time, and more at once
 * only while a backlog lasts: a burst of small jobs is over before new pods could help.
 */
export class ClaimLine {
  private readonly limit = pLimit(1);
  private backlogged = false;

  join<Claim>(claim: () => Promise<Claim>): Promise<Claim> {
    return this.limit(claim);
  }

  /** Call it once a second. */
  adjust(most: number): void {
    const { limit } = this;
    const lasts = this.backlogged && limit.pendingCount > 0;
    this.backlogged = limit.pendingCount > 0;
    limit.concurrency = Math.max(
      1,
      Math.min(most, Math.floor(limit.concurrency * (lasts ? 2 : 0.5))),
    );
  }
}
