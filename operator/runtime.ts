/** The little that reconcilers need of a place to run: Kubernetes, or child processes under `dev`. */

export type Kind = 'ProcessorPool' | 'StreamProcessor' | 'ReportJob';

export interface Key {
  namespace: string;
  name: string;
}

/** A resource as it is stored. Reconcilers parse `spec` themselves. */
export interface Resource extends Key {
  kind: Kind;
  uid: string;
  generation: number;
  /** The resource that controls it. */
  owner?: { kind: string; name: string; uid: string };
  spec: unknown;
  status?: unknown;
}

/** `reason` is a stable constant; `message` tells a person what to fix. */
export interface Problem {
  reason: string;
  message: string;
}

export interface Pod {
  name: string;
  poolUid: string;
  /** A pod never restarts: one whose process has ended is `failed`. */
  phase: 'starting' | 'ready' | 'terminating' | 'failed';
  templateHash: string;
  token: string;
  slots: number;
  reuse: boolean;
  /** Whether it is marked as holding claims. */
  busy: boolean;
  /** Epoch milliseconds. */
  createdAt: number;
  /** `host:port`, once known. */
  address?: string;
  pid?: number;
  /** Why it does not become ready, or why it failed. */
  problem?: Problem;
}

export interface PodOrder {
  name: string;
  templateHash: string;
  token: string;
}

/** Reads come from a cache, and may lag behind writes. */
export interface Runtime {
  /**
   * Resolves once the cache is filled. `changed` hears of every resource that exists, changes or
   * goes, and of a pool whenever one of its pods does.
   */
  start(changed: (kind: Kind, key: Key) => void): Promise<void>;
  stop(): Promise<void>;
  /** Whether the namespace is this operator's to look after. */
  manages(namespace: string): boolean;

  get(kind: Kind, key: Key): Resource | undefined;
  pods(pool: Key): Pod[];

  /** Creates the owner's pool, or sets its spec. */
  applyPool(owner: Resource, name: string, spec: unknown): Promise<void>;
  /** Rejects with an EmberpoolError whose message says why, if the pod is refused. */
  createPod(pool: Resource, order: PodOrder): Promise<void>;
  /** Stops the pod gracefully, in its usual time unless told. One that is gone is no error. */
  deletePod(pool: Key, name: string, graceSeconds?: number): Promise<void>;
  /** Tells whoever evicts pods whether this one holds claims. */
  markBusy(pool: Key, name: string, busy: boolean): Promise<void>;
  writeStatus(resource: Resource, status: unknown): Promise<void>;
  delete(resource: Resource): Promise<void>;
  recordEvent(resource: Resource, type: 'Normal' | 'Warning', event: Problem): void;
}
