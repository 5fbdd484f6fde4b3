import { EventEmitter, once } from 'node:events';
import type { ServerDuplexStream } from '@grpc/grpc-js';
import { EmberpoolError } from '../../core/errors.js';
import { toStatus } from '../../core/grpc.js';
import { streamLimits } from '../../core/limits/streams.js';
import type { Caller } from '../auth/caller.js';
import type { Sessions } from '../streams/sessions.js';
import { callerOf } from './guard.js';
import { MemoryBudget } from './memory-budget.js';
import { StreamCall, type StreamProtocol, type Write } from './stream-call.js';

export type CreateProtocol<Request, Response> = (
  write: Write<Response>,
  call: ServerDuplexStream<Request, Response>,
) => StreamProtocol<Request>;

/** How long a stopping gateway waits to answer the chunks that it has taken. */
const DRAIN_MS = 3000;

/** Admits stream calls up to the limits, and ends them all when the gateway stops. */
export class StreamCalls extends EventEmitter<{ empty: [] }> {
  private readonly calls = new Set<Pick<StreamCall<never, never>, 'fail' | 'refuse'>>();
  private readonly countByName = new Map<string, number>();
  private readonly budget = new MemoryBudget();
  private stopping: EmberpoolError | undefined;

  constructor(private readonly sessions: Sessions) {
    super();
  }

  handler<Request, Response>(createProtocol: CreateProtocol<Request, Response>) {
    return (call: ServerDuplexStream<Request, Response>): void => {
      const caller = callerOf(call);
      const refusal = this.whyNot(caller);
      if (refusal) {
        this.sessions.refused(refusal);
        call.emit('error', toStatus(refusal));
        return;
      }
      const stream = new StreamCall(call, caller, this.sessions, this.budget, (write) =>
        createProtocol(write, call),
      );
      this.calls.add(stream);
      this.count(caller, +1);
      call.once('cancelled', () => {
        this.calls.delete(stream);
        this.count(caller, -1);
        if (this.calls.size === 0) this.emit('empty');
      });
    };
  }

  async drain(): Promise<void> {
    const stopping = new EmberpoolError('UNAVAILABLE', 'the gateway is stopping: connect again');
    this.stopping = stopping;
    if (this.calls.size === 0) return;
    const empty = once(this, 'empty', { signal: AbortSignal.timeout(DRAIN_MS) });
    for (const call of this.calls) call.refuse(stopping);
    await empty.catch(() => undefined);
    for (const call of this.calls) call.fail(stopping);
  }

  private whyNot({ name, limits }: Caller): EmberpoolError | undefined {
    if (this.calls.size >= streamLimits.streamsPerGateway) {
      const message = `this gateway holds ${streamLimits.streamsPerGateway} streams, which is its limit`;
      return new EmberpoolError('RESOURCE_EXHAUSTED', message);
    }
    if ((this.countByName.get(name) ?? 0) >= limits.streams) {
      const message = `this key may hold ${limits.streams} streams at once`;
      return new EmberpoolError('RESOURCE_EXHAUSTED', message);
    }
    return this.stopping;
  }

  private count({ name }: Caller, change: number): void {
    this.countByName.set(name, (this.countByName.get(name) ?? 0) + change);
  }
}
