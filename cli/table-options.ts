import { open } from 'node:fs/promises';
import type { Readable } from 'node:stream';
import type { Command } from 'commander';
import { EmberpoolError, messageOf } from '../core/errors.js';
import { DATE_ORDERS, DECIMAL_MARKS, DELIMITERS } from '../core/tables/options.js';
import { option, switchOption, wholeNumber } from './options.js';

export type { TableOptions } from '../core/tables/options.js';

export const TABLE_OPTIONS_HEADING = 'Where a file leaves room for doubt:';

/** Adds the flags behind `TableOptions`, but for `--column`, which each command words itself. */
export function addTableOptions(command: Command): Command {
  const options = [
    option('--time-column <name|number>', 'the column of times or dates, or "none"'),
    option('--delimiter <name>', 'what divides the cells').choices(Object.keys(DELIMITERS)),
    option('--decimal <mark>', 'the decimal mark').choices(DECIMAL_MARKS),
    option('--date-order <order>', 'how to read 01/02/03').choices(DATE_ORDERS),
    option('--encoding <name>', 'the text encoding, such as windows-1251 or shift_jis'),
    option('--skip-lines <count>', 'lines to ignore at the top').argParser(wholeNumber(0, 1e9)),
    switchOption('--allow-gaps', 'go on across jumps in time and rows that cannot be read'),
  ];
  for (const each of options) command.addOption(each.helpGroup(TABLE_OPTIONS_HEADING));
  return command;
}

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

/** Opens a file for the table reader. `-` is standard input. */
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
