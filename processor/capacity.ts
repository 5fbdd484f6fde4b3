import { EventEmitter } from 'node:events';

/**
 * The pod's slots, shared by streams and tasks. The pod counts them itself, so that not even a Redis
 * that has forgotten its claims can book one twice.
 */
export class Capacity extends EventEmitter<{ draining: []; drained: [] }> {
  draining = false;
  private taken = 0;
  private served = 0;

  constructor(
    private readonly slots: number,
    private readonly reuse: boolean,
  ) {
    super();
    this.setMaxListeners(0);
  }

  /** Takes a slot, or says why not. */
  take(): string | undefined {
    if (this.draining) return 'the pod is stopping';
    if (this.taken >= this.slots) return 'the pod is full';
    if (!this.reuse && this.served >= this.slots) return 'the pod has served its clients';
    this.taken++;
    this.served++;
    return undefined;
  }

  give(): void {
    this.taken--;
    if (this.draining && this.taken === 0) this.emit('drained');
  }

  /** Refuses new work, and emits `drained` once the last slot is given back. */
  drain(): void {
    this.draining = true;
    this.emit('draining');
    if (this.taken === 0) this.emit('drained');
  }
}
