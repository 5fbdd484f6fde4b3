/** What `/v1/pools` and `/v1/streams` answer. */

export interface PodView {
  name: string;
  address: string;
  slots: number;
  claimed: number;
  /** `leaving`: it takes no more claims. */
  state: 'ready' | 'leaving';
  pid?: number;
}

export interface PoolView {
  namespace: string;
  name: string;
  warm: number;
  maxPods: number;
  /** Slots that a claim could take now. */
  free: number;
  /** Claims that wait for a slot. */
  waiting: number;
  problem?: string;
  pods: PodView[];
}

export interface StreamView {
  id: string;
  /** The name of the key that opened it. */
  owner: string;
  /** `namespace/name`. */
  processor: string;
  gateway: string;
  pod?: string;
  openedAt: string;
  chunks: number;
  results: number;
  recoveries: number;
  /** Of the last chunk that was timed, from its arrival to its answer. */
  latencyMs?: number;
}

export interface ListedStream extends StreamView {
  /** With `gateway`, names this one call: many devices may send the same `id`. */
  call: number;
}

export interface StreamList {
  /** May be more than are listed. */
  total: number;
  streams: ListedStream[];
}
