import { open } from 'node:fs/promises';
import type { Readable } from 'node:stream';
import { EmberpoolError, messageOf } from '../core/errors.js';

export interface InputFile extends AsyncIterable<Uint8Array> {
  /** How much has been read, from 0 to 1. Undefined for a pipe. */
  fractionRead(): number | undefined;
  close(): void;
}

const FILE_PROBLEMS: Record<string, string> = {
  ENOENT: 'there is no such file',
  EACCES: 'permission denied',
  EISDIR: 'it is a folder',
};

/** Opens a file when it is first read. `-` is standard input. */
export function openInput(path: string): InputFile {
  let stream: Readable | undefined;
  let size = 0;
  let read = 0;
  return {
    fractionRead: () => (size > 0 ? Math.min(1, read / size) : undefined),
    close: () => stream?.destroy(),
    async *[Symbol.asyncIterator]() {
      try {
        const file = path === '-' ? undefined : await open(path);
        size = (await file?.stat())?.size ?? 0;
        stream = file?.createReadStream() ?? process.stdin;
        for await (const piece of stream as AsyncIterable<Buffer>) {
          read += piece.length;
          yield piece;
        }
      } catch (error) {
        const problem = FILE_PROBLEMS[(error as NodeJS.ErrnoException).code ?? ''];
        throw new EmberpoolError(
          'NOT_FOUND',
          `cannot read ${path}: ${problem ?? messageOf(error)}`,
        );
      }
    },
  };
}
