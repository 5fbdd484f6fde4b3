import { availableParallelism } from 'node:os';
import pLimit from 'p-limit';
import type { PodRecord, PoolRecord } from '../../core/store/records.js';

/** A new pod takes seconds to start, so a job asks for one only for this much work. */
const WORK_PER_POD_MS = 3000;
/** A task that holds its slot for longer is worth a pod of its own. */
const SHORT_TASK_MS = 500;

/** A pool starts a pod for each slot that is taken or waited for. This keeps that to what helps. */
export class Demand {
  private readonly places = pLimit(1);
  private warmSlots = 1;
  private mostSlots = 1;
  private slotsPerPod = 1;
  private cores = Infinity;
  private backlogged = false;

  /** One more than is warm, so that a small job finds a place beside a large one's shards. */
  private get leastPlaces(): number {
    return this.warmSlots + 1;
  }

  followPool({ warm, maxPods, slotsPerPod }: PoolRecord): void {
    this.warmSlots = Math.max(1, warm) * slotsPerPod;
    this.mostSlots = maxPods * slotsPerPod;
    this.slotsPerPod = slotsPerPod;
    this.places.concurrency = Math.max(this.places.concurrency, this.leastPlaces);
  }

  /** Pods that are local processes share this machine's cores. */
  followPod({ pid }: PodRecord): void {
    if (pid !== undefined) this.cores = availableParallelism();
  }

  /** How many of a job's shards should be out at once. */
  width(remainingMs: number): number {
    const pods = Math.min(Math.ceil(remainingMs / WORK_PER_POD_MS), this.cores);
    return Math.min(Math.max(this.warmSlots, pods * this.slotsPerPod), this.mostSlots);
  }

  /**
   * Lets only a few short tasks claim and compute at once, since a burst of them is over before
   * new pods could help. A task gives up its place when it ends, or turns out to be long.
   */
  admit<Claim, Output>(claim: () => Promise<Claim>, compute: (claim: Claim) => Promise<Output>) {
    return new Promise<Output>((resolve, reject) => {
      this.places(async () => {
        const output = compute(await claim()).then(resolve, reject);
        await new Promise((leave) => {
          const timer = setTimeout(leave, SHORT_TASK_MS);
          void output.then(() => leave(clearTimeout(timer)));
        });
      }).catch(reject);
    });
  }

  /** Call it once a second. The places double while a backlog lasts, and dwindle without one. */
  adjust(): void {
    const { concurrency, activeCount, pendingCount } = this.places;
    const lasts = this.backlogged && pendingCount > 0;
    const wanted = lasts ? concurrency * 2 : Math.max(activeCount, Math.floor(concurrency * 0.75));
    const most = Math.min(this.mostSlots, this.cores * this.slotsPerPod) + 1;
    this.places.concurrency = Math.max(this.leastPlaces, Math.min(wanted, most));
    this.backlogged = pendingCount > 0;
  }
}
