import { createHash, randomBytes } from 'node:crypto';
import { EmberpoolError } from '../../core/errors.js';
import { durationMs } from '../../core/resources/duration.js';
import { templateAsWritten, type ProcessorPoolSpec } from '../../core/resources/processor-pool.js';
import type { PoolStore } from '../../core/store/pool-store.js';
import { keyOf, type PoolRecord } from '../../core/store/records.js';
import { RESYNC_MS, type OperatorContext } from '../reconciler.js';
import type { Problem, Resource } from '../runtime.js';
import { redisAway, verdictIn, type StatusWriter, type Verdict } from '../status.js';
import { CreationBackOff, POD_REFUSED, ShrinkDelay } from './pacing.js';
import { inState, planPool, type Plan, type PoolPod, type PoolView } from './plan.js';
import { PodLedger } from './pod-ledger.js';
import { countsOf, judgePool } from './pool-status.js';

/** Of each sort. The rest wait for the next pass, so that ready pods are published meanwhile. */
const WRITES_PER_PASS = 32;
/** Publishing also ends dead gateways' leases, which nothing else would announce. */
const LEASE_CHECK_MS = 2600;
const RETIRE_AGAIN_MS = 250;
/** Short tasks come and go faster than it is worth telling the API server. */
const BUSY_MARK_GAP_MS = 1000;
/** A pod that stays ready for this long, or serves a client, shows that its template works. */
const PROVEN_AFTER_MS = 5000;
/** A suspect pod holds no claims when it goes, and may be too frozen to hear a request to stop. */
const SUSPECT_GRACE_SECONDS = 1;

const podFailed: Problem = { reason: 'Crashed', message: 'A pod ended unexpectedly.' };

function sortKeys(_: string, value: unknown): unknown {
  if (typeof value !== 'object' || value === null || Array.isArray(value)) return value;
  return Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)));
}

/** Covers all that a pod cannot change once it runs. */
function hashTemplate(spec: ProcessorPoolSpec, salt: string): string {
  const parts = [salt, spec.template, spec.slotsPerPod, spec.reusePods ?? true, spec.dataSources];
  return createHash('sha256').update(JSON.stringify(parts, sortKeys)).digest('hex').slice(0, 10);
}

function recordOf(pool: Resource, spec: ProcessorPoolSpec, verdict: Verdict): PoolRecord {
  return {
    namespace: pool.namespace,
    name: pool.name,
    uid: pool.uid,
    servesStreams: pool.owner?.kind === 'StreamProcessor',
    warm: spec.warm,
    maxPods: spec.maxPods,
    slotsPerPod: spec.slotsPerPod,
    claimTimeoutMs: durationMs(spec.claimTimeout),
    dataSources: Object.fromEntries(
      spec.dataSources.map(({ name, postgres }) => [name, postgres ? 'postgres' : 'http']),
    ),
    problem: verdict.type === 'Stalled' ? verdict.message : undefined,
  };
}

/** Observes one pool, has it planned, and carries out the plan. */
export class PoolKeeper {
  readonly uid: string;
  private readonly claims: PoolStore;
  private readonly ledger = new PodLedger('');
  private readonly shrinkDelay = new ShrinkDelay();
  private backOff = new CreationBackOff();
  private markedAt = -Infinity;
  private nextPassMs = RESYNC_MS;
  /** Failed writes of this pass. One of them keeps neither the others nor the status back. */
  private errors: unknown[] = [];

  constructor(
    private readonly context: OperatorContext,
    private readonly status: StatusWriter,
    private pool: Resource,
  ) {
    this.uid = pool.uid;
    this.claims = context.store.pool(keyOf(pool));
  }

  /** Gives the time until the next pass is due, unless something changes first. */
  async pass(pool: Resource, spec: ProcessorPoolSpec): Promise<number> {
    const { store, templateSalt } = this.context;
    if (pool.generation !== this.pool.generation) this.backOff = new CreationBackOff();
    this.pool = pool;
    this.nextPassMs = RESYNC_MS;
    this.errors = [];
    this.ledger.templateHash = hashTemplate(
      { ...spec, template: templateAsWritten(pool.spec) },
      templateSalt,
    );

    const online = await this.publish();
    const waiting = online ? this.ledger.state!.waiting : 0;
    const view = { size: spec, pods: this.ledger.view(Date.now()), waiting };
    const plan = planPool(view);
    this.noteDeaths(view.pods);
    await Promise.all([
      this.grow(plan.create, view, spec),
      this.each(plan.discard, (pod) => this.delete(pod)),
      // Without Redis nobody knows which pods are claimed, so all that work are left alone.
      online && this.shrink(plan, durationMs(spec.scaleDownDelay)),
    ]);

    const wasReady = verdictIn(this.status.current(pool), pool.generation)?.type === 'Ready';
    const verdict = online ? judgePool(view, this.backOff.problem, wasReady) : redisAway;
    if (online) {
      await store.pools.put(recordOf(pool, spec, verdict));
      await this.markBusyPods(view.pods);
    }
    const counts = countsOf(view);
    if (counts.claimed + waiting > 0 || !online) this.passAgainIn(LEASE_CHECK_MS);
    this.passAgainIn(await this.status.write(pool, counts, verdict));
    if (this.errors.length > 0) throw this.errors[0];
    return this.nextPassMs;
  }

  /** Tells Redis of the pods and learns of their claims. False if Redis is away. */
  private async publish(): Promise<boolean> {
    const { ledger } = this;
    const earlier = ledger.state ?? (await this.claims.observe().catch(() => undefined));
    if (earlier && !ledger.state) ledger.recall(earlier);
    const cached = this.context.runtime.pods(this.pool).filter((pod) => pod.poolUid === this.uid);
    ledger.refresh(cached, Date.now());
    const state =
      earlier && (await this.claims.publish(this.uid, ledger.records()).catch(() => undefined));
    if (state) ledger.state = state;
    return state !== undefined;
  }

  private noteDeaths(pods: PoolPod[]): void {
    const now = Date.now();
    for (const pod of inState(pods, 'dead')) {
      const problem = pod.problem ?? podFailed;
      const message = `${pod.name} is being replaced. ${problem.message}`;
      this.context.runtime.recordEvent(this.pool, 'Warning', { reason: 'PodFailed', message });
      if (pod.outdated) continue;
      const { readyAt, everClaimed } = this.ledger.history(pod.name);
      if (readyAt === undefined) this.backOff.failed(problem, now);
      else if (everClaimed || now - readyAt > PROVEN_AFTER_MS) this.backOff.proven();
      else this.backOff.diedEarly(problem, now);
    }
  }

  private async grow(wanted: number, view: PoolView, spec: ProcessorPoolSpec): Promise<void> {
    const current = view.pods.filter((pod) => !pod.outdated);
    const allowed = this.backOff.allow(wanted, current, Date.now());
    // The first goes alone: if it is refused, so would the others be.
    if (allowed > 0 && (await this.create(spec))) {
      await this.each(Array.from({ length: allowed - 1 }), () => this.create(spec));
    }
    const retryMs = this.backOff.retryAt - Date.now();
    if (retryMs > 0) this.passAgainIn(retryMs);
  }

  private async create(spec: ProcessorPoolSpec): Promise<boolean> {
    const order = {
      name: `${this.pool.name}-${randomBytes(5).toString('hex')}`,
      templateHash: this.ledger.templateHash,
      token: randomBytes(24).toString('base64url'),
    };
    try {
      await this.context.runtime.createPod(this.pool, order);
    } catch (error) {
      const explained = error instanceof EmberpoolError;
      if (!explained) this.errors.push(error);
      const message = explained ? error.message : "Cannot create a pod: see the operator's log.";
      this.backOff.failed({ reason: POD_REFUSED, message }, Date.now());
      return false;
    }
    this.backOff.created(order.name);
    this.ledger.created({
      ...order,
      poolUid: this.uid,
      phase: 'starting',
      slots: spec.slotsPerPod,
      reuse: spec.reusePods ?? true,
      busy: false,
      createdAt: Date.now(),
    });
    return true;
  }

  private async shrink(plan: Plan, delayMs: number): Promise<void> {
    for (const pod of plan.drain) this.ledger.drain(pod.name);
    if (plan.drain.length > 0) this.passAgainIn(0);
    const due = this.shrinkDelay.due(plan.spare, delayMs, Date.now());
    this.passAgainIn(due.nextMs);
    await this.each(plan.retire, (pod) => this.retire(pod));
    await this.each(due.pods, async (pod) => {
      if (await this.retire(pod)) this.shrinkDelay.shrank();
    });
  }

  /** Redis has the last word, since a claim may have come after the plan was made. */
  private async retire(pod: PoolPod): Promise<boolean> {
    const closed = pod.state === 'starting' || (await this.claims.retire(pod.name));
    if (closed) await this.delete(pod);
    else this.passAgainIn(RETIRE_AGAIN_MS);
    return closed;
  }

  private async delete({ name }: PoolPod): Promise<void> {
    const suspect = this.ledger.state?.pods.some((pod) => pod.name === name && pod.suspect);
    await this.context.runtime.deletePod(
      this.pool,
      name,
      suspect ? SUSPECT_GRACE_SECONDS : undefined,
    );
    this.ledger.deleted(name, Date.now());
  }

  private async markBusyPods(pods: PoolPod[]): Promise<void> {
    const { runtime } = this.context;
    const marks = new Map(runtime.pods(this.pool).map(({ name, busy }) => [name, busy]));
    const wrong = pods.filter(({ name, state, claimed }) =>
      claimed > 0
        ? state !== 'terminating' && !marks.get(name)
        : state === 'serving' && marks.get(name),
    );
    if (wrong.length === 0) return;
    const dueMs = this.markedAt + BUSY_MARK_GAP_MS - performance.now();
    if (dueMs > 0) return this.passAgainIn(dueMs);
    this.markedAt = performance.now();
    await this.each(wrong, (pod) => runtime.markBusy(this.pool, pod.name, pod.claimed > 0));
  }

  private async each<Item>(items: Item[], write: (item: Item) => Promise<unknown>): Promise<void> {
    if (items.length > WRITES_PER_PASS) this.passAgainIn(0);
    const results = await Promise.allSettled(items.slice(0, WRITES_PER_PASS).map(write));
    for (const result of results) if (result.status === 'rejected') this.errors.push(result.reason);
  }

  private passAgainIn(delayMs: number): void {
    this.nextPassMs = Math.min(this.nextPassMs, delayMs);
  }
}
