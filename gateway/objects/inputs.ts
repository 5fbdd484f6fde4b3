import { Readable } from 'node:stream';
import { EmberpoolError, messageOf } from '../../core/errors.js';
import type { ObjectRef } from '../../core/jobs/object-ref.js';
import { objectLimits } from '../../core/limits/jobs.js';
import { kindNamed, kindOf } from '../../core/reports/kinds.js';
import { FieldError, parseSpec } from '../../core/resources/parse.js';
import type { ReportJobSpec } from '../../core/resources/report-job.js';
import { ByteReader } from '../../core/tables/byte-reader.js';
import type { Column } from '../../core/tables/columns.js';
import { refusal } from '../../core/tables/options.js';
import type { Row } from '../../core/tables/rows.js';
import { Table } from '../../core/tables/table.js';
import { decodeText } from '../../core/text.js';
import type { Outlets } from '../jobs/outlets.js';
import { Bucket, RESULTS_FOLDER } from './bucket.js';

/** A list is one row or one column, and a matrix a square. Columns of dates or names are left out. */
async function readTable(bytes: Buffer, shape: 'list' | 'matrix'): Promise<unknown> {
  const table = await Table.open(new ByteReader(Readable.from([bytes])), {});
  const rows: Row[] = [];
  for await (const batch of table.rows()) for (const row of batch) rows.push(row);
  const leftOut = table.notes.find((note) => note.includes('left out'));
  if (leftOut) throw refusal(leftOut);
  const holdsNumbers = (column: Column) =>
    rows.some((row) => !Number.isNaN(table.number(row, column)));
  const columns = table.columns.filter(holdsNumbers);
  if (columns.length === 0 || (shape === 'list' && rows.length > 1 && columns.length > 1)) {
    throw refusal(`expected ${shape === 'list' ? 'one column' : 'a square'} of numbers`);
  }
  const numbers = rows.map((row) =>
    columns.map((column) => {
      const value = table.number(row, column);
      if (Number.isNaN(value)) throw refusal(table.explain(row, column), row.number);
      return column.unit === '%' ? value / 100 : value;
    }),
  );
  return shape === 'list' ? numbers.flat() : numbers;
}

export async function parseNumbers(bytes: Buffer, shape: 'list' | 'matrix'): Promise<unknown> {
  const text = decodeText(bytes);
  return /^\s*\[/.test(text) ? JSON.parse(text) : readTable(bytes, shape);
}

async function download(bucket: Bucket, key: string): Promise<Buffer> {
  const pieces = [];
  let size = 0;
  for await (const piece of await bucket.get(key)) {
    if ((size += piece.length) > objectLimits.inputBytes) {
      throw refusal(
        `${JSON.stringify(key)} is larger than ${objectLimits.inputBytes / 2 ** 20} MiB`,
      );
    }
    pieces.push(piece);
  }
  return Buffer.concat(pieces);
}

/**
 * Checks the target and the bucket that a spec names. Gives the function that makes its report's
 * spec whole, by reading any input that it names by key.
 */
export function checkOutlets(spec: ReportJobSpec, namespace: string, outlets: Outlets) {
  if (spec.callback) outlets.target(spec.callback, namespace);
  const kind = kindOf(spec);
  const input = kindNamed(kind).byReference;
  const { [`${input?.field}From`]: reference, ...rest } = spec[kind] as Record<string, unknown>;
  if (!input || !reference) return () => Promise.resolve<unknown>(rest);

  const at = [kind, `${input.field}From`];
  const { bucket: name, key } = reference as ObjectRef;
  const settings = outlets.bucket(name, namespace);
  // A URL would resolve these steps, and so leave the prefix.
  const leaves = /(^|\/)\.\.?(\/|$)|\p{Cs}/u.test(key);
  if (leaves || (settings.prefix + key).includes(RESULTS_FOLDER)) {
    throw new FieldError([...at, 'key'], `may hold neither "." or ".." nor ${RESULTS_FOLDER}`);
  }
  return async () => {
    const bytes = await download(new Bucket(settings), key);
    const value = await parseNumbers(bytes, input.shape).catch((error: unknown) => {
      const problem = error instanceof EmberpoolError ? messageOf(error) : 'it is not valid JSON';
      throw new FieldError(at, `cannot read ${JSON.stringify(key)}: ${problem}`);
    });
    return parseSpec(input.schema, { ...rest, [input.field]: value }, [kind]);
  };
}
