/** Points that one cache keeps plans for: at worst some tens of megabytes. */
const CACHED_POINTS = 262_144;
/** What a plan costs whatever its size, so that tiny plans cannot pile up either. */
const OVERHEAD_POINTS = 256;

/**
 * Lets streams with like settings share tables and scratch space. The least recently used plan
 * goes first; streams that hold it keep it alive.
 */
export class PlanCache<Plan> {
  private readonly entries = new Map<string | number, { plan: Plan; cost: number }>();
  private totalCost = 0;

  get(key: string | number, points: number, make: () => Plan): Plan {
    let entry = this.entries.get(key);
    if (!entry) {
      entry = { plan: make(), cost: points + OVERHEAD_POINTS };
      this.totalCost += entry.cost;
    }
    this.entries.delete(key);
    for (const [oldestKey, oldest] of this.entries) {
      if (this.totalCost <= CACHED_POINTS) break;
      this.entries.delete(oldestKey);
      this.totalCost -= oldest.cost;
    }
    this.entries.set(key, entry);
    return entry.plan;
  }
}
