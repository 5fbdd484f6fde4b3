import { EmberpoolError } from '../../core/errors.js';

export interface TaskOptions {
  /** Opaque. An answer that was cached, or is being fetched, under another version is not used. */
  cacheVersion?: string | undefined;
  /** A W3C trace context, sent with each HTTP request. */
  traceparent?: string | undefined;
}

/** One SQL query or HTTP request. Times are milliseconds since the epoch. */
export interface SourceSpan {
  name: 'postgres.query' | 'http.fetch';
  start: number;
  end: number;
}

/** What a task did with its sources: plain data, from which the gateway makes metrics and traces. */
export interface SourceActivity {
  cacheHits: number;
  /** Counts a miss that shared another task's fetch too. */
  cacheMisses: number;
  spans: SourceSpan[];
}

export interface Task extends TaskOptions {
  activity: SourceActivity;
}

/** Gives the function that ends the span. */
export function startSpan(task: Task, name: SourceSpan['name']): () => void {
  const start = Date.now();
  const began = performance.now();
  return () => task.activity.spans.push({ name, start, end: start + performance.now() - began });
}

export function cancelled(): EmberpoolError {
  return new EmberpoolError('CANCELLED', 'the job was cancelled');
}

/** Stops waiting when the signal fires. Ending the work itself is up to the caller. */
export function unlessCancelled<Value>(work: Promise<Value>, signal: AbortSignal): Promise<Value> {
  return new Promise((resolve, reject) => {
    const onAbort = () => reject(cancelled());
    if (signal.aborted) onAbort();
    signal.addEventListener('abort', onAbort);
    work.then(resolve, reject).finally(() => signal.removeEventListener('abort', onAbort));
  });
}
