import { once } from 'node:events';
import { setTimeout as delay } from 'node:timers/promises';
import { bind } from '../core/grpc.js';
import { Capacity } from './capacity.js';
import { createServer } from './server.js';
import { warmUp } from './warm-up.js';

export interface ProcessorOptions {
  /** `host:port`. */
  listen: string;
  token: string;
  slots: number;
  reuse: boolean;
}

export interface Processor {
  port: number;
  /** Asks gateways to move their streams away, and resolves when no slot is taken. */
  drain(): Promise<void>;
}

/** Long enough for the last replies to leave. */
const LINGER_MS = 50;

export async function startProcessor(options: ProcessorOptions): Promise<Processor> {
  await warmUp();
  const capacity = new Capacity(options.slots, options.reuse);
  const server = createServer(options.token, capacity);
  return {
    port: await bind(server, options.listen),
    async drain() {
      const drained = once(capacity, 'drained');
      capacity.drain();
      await drained;
      await delay(LINGER_MS);
      server.forceShutdown();
    },
  };
}
