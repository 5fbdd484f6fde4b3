import type { Registry } from 'prom-client';
import type { Logger } from '../core/log.js';
import type { Store } from '../core/store/store.js';
import type { Key, Runtime } from './runtime.js';
import type { Outcome } from './work-queue.js';

export interface OperatorContext {
  runtime: Runtime;
  store: Store;
  log: Logger;
  /** Whatever shapes a pod besides its pool, such as the image. A change replaces every pod. */
  templateSalt: string;
  registry?: Registry;
}

/** Looks after the resources of one kind. */
export interface Reconciler {
  /** Makes the world match the resource, or clears up after one that is gone. */
  reconcile(key: Key): Promise<Outcome>;
  /** The resources that have state in Redis, so that those deleted unseen are cleared too. */
  published(): Promise<Key[]>;
}

/** A pass at rest writes nothing, but finds a Redis that was flushed or a notice that was lost. */
export const RESYNC_MS = 10_000;
