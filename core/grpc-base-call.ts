import { constants, type ServerHttp2Stream } from 'node:http2';
import type { ServerInterceptingCallInterface } from '@grpc/grpc-js';

/** With its private state, which is why package.json names the exact version of grpc-js. */
export interface BaseCall extends ServerInterceptingCallInterface {
  stream: ServerHttp2Stream;
  decoder: {
    readCompressFlag: Buffer;
    readPartialMessage: Buffer[];
    readMessageSize: number;
    readMessageRemaining: number;
    readSizeRemaining: number;
  };
  incomingEncoding: string;
  readQueue: { compressedMessage: Buffer | null }[];
  decompressMessage(message: Buffer, encoding: string): Buffer | Promise<Buffer>;
}

/** Time for the status to go out first. */
const RESET_AFTER_MS = 1000;

/** grpc-js keeps a call that has ended, and all that it held, until the client closes its side. */
export function resetSoon({ stream }: BaseCall): void {
  if (stream.closed) return;
  const timer = setTimeout(() => {
    stream.close(stream.writableFinished ? constants.NGHTTP2_NO_ERROR : constants.NGHTTP2_CANCEL);
  }, RESET_AFTER_MS).unref();
  stream.once('close', () => clearTimeout(timer));
}
