import { parseSpec } from '../../core/resources/parse.js';
import {
  processorPoolSchema,
  type ProcessorPoolSpec,
} from '../../core/resources/processor-pool.js';
import { keyOf } from '../../core/store/records.js';
import type { OperatorContext, Reconciler } from '../reconciler.js';
import type { Key } from '../runtime.js';
import { StatusWriter } from '../status.js';
import type { Outcome } from '../work-queue.js';
import { PoolKeeper } from './pool-keeper.js';

/** Gives each ProcessorPool a keeper for as long as it exists, and clears Redis after it. */
export class PoolReconciler implements Reconciler {
  private readonly keepers = new Map<string, PoolKeeper>();
  private readonly status: StatusWriter;

  constructor(private readonly context: OperatorContext) {
    this.status = new StatusWriter(context.runtime);
  }

  published(): Promise<Key[]> {
    return this.context.store.pools.list();
  }

  async reconcile(key: Key): Promise<Outcome> {
    const id = keyOf(key);
    const resource = this.context.runtime.get('ProcessorPool', key);
    if (!resource) return this.clear(key);
    let spec: ProcessorPoolSpec;
    try {
      spec = parseSpec(processorPoolSchema, resource.spec, ['spec']);
    } catch (error) {
      return this.status.refuse(resource, error);
    }
    let keeper = this.keepers.get(id);
    if (keeper?.uid !== resource.uid) {
      keeper = new PoolKeeper(this.context, this.status, resource);
      this.keepers.set(id, keeper);
    }
    return { next: 'revisit', afterMs: await keeper.pass(resource, spec) };
  }

  /** The pods go by their owner references. Each brings a pass, but only the first has work. */
  private async clear(key: Key): Promise<Outcome> {
    const id = keyOf(key);
    if (this.keepers.has(id) || (await this.published()).some((pool) => keyOf(pool) === id)) {
      await this.context.store.removePool(id);
    }
    this.keepers.delete(id);
    this.status.forget(key);
    return { next: 'rest' };
  }
}
