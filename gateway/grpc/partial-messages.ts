import type { ServerHttp2Stream } from 'node:http2';
import type { ServerInterceptingCallInterface, ServerInterceptor } from '@grpc/grpc-js';
import { toStatus } from '../../core/grpc.js';
import type { Holder, MemoryBudget } from './memory-budget.js';

/** A call's private state, which is why package.json names the exact version of grpc-js. */
interface Intake {
  stream: ServerHttp2Stream;
  decoder: {
    readCompressFlag: Buffer;
    readPartialMessage: Buffer[];
    readMessageSize: number;
    readMessageRemaining: number;
    readSizeRemaining: number;
  };
}

/** What a piece of a message takes in memory beside its bytes, so that tiny pieces count too. */
const PIECE_OVERHEAD_BYTES = 256;
const NO_FLAG = Buffer.alloc(1);

function watch(call: ServerInterceptingCallInterface, budget: MemoryBudget): void {
  const { stream, decoder } = call as unknown as Intake;
  let counted = false;
  const holder: Holder = {
    shed(error) {
      stream.removeAllListeners('data');
      decoder.readPartialMessage = [];
      call.sendStatus(toStatus(error));
    },
  };
  stream.on('data', () => {
    const { readPartialMessage: pieces, readMessageSize, readMessageRemaining } = decoder;
    if (readMessageRemaining > 0) {
      counted = true;
      const bytes = readMessageSize - readMessageRemaining + pieces.length * PIECE_OVERHEAD_BYTES;
      return budget.record(holder, bytes);
    }
    if (counted) budget.forget(holder);
    counted = false;
    // Until the next message, grpc-js would keep this one, and all else that was read with it.
    pieces.length = 0;
    if (decoder.readSizeRemaining === 0) decoder.readCompressFlag = NO_FLAG;
  });
  stream.once('close', () => budget.forget(holder));
}

/** Counts messages that have come only in part against the budget. It must be the first interceptor. */
export function countPartialMessages(budget: MemoryBudget): ServerInterceptor {
  return (_method, call) => {
    watch(call, budget);
    // Wrapped, the call would cost every message another layer.
    return call as ReturnType<ServerInterceptor>;
  };
}
