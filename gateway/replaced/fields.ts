import { z } from 'zod';
import { EmberpoolError } from '../../core/errors.js';
import { identifier } from '../../core/reports/simulation-fields.js';
import { FieldError, type FieldPath } from '../../core/resources/parse.js';

/** Gives the caller's path for a path within our report. */
export type CallerPath = (ours: FieldPath) => FieldPath;

export const idOrNumber = z
  .union([identifier, z.int()], 'give text, or a whole number of up to 15 digits')
  .transform(String);

const DECIMAL = /^\s*[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?\s*$/;

/** Some clients send numbers as strings. */
export function numeric(number: z.ZodNumber) {
  const asText = z.string().max(400).regex(DECIMAL, 'expected a number');
  return z
    .union([number, asText], 'expected a number')
    .transform((value) => Number(value))
    .pipe(number);
}

/** Says what the engine refused in the caller's own terms. */
export function inCallersTerms(error: unknown, callerPath: CallerPath = (path) => path): unknown {
  if (!(error instanceof FieldError)) return error;
  const [part, ...within] = error.path;
  // These callers name no pool and no source, so the fault is the installation's.
  if (part === 'pool' || within[0] === 'source') {
    return new EmberpoolError('INTERNAL', `this API is not set up: ${error.problem}`);
  }
  return new FieldError(callerPath(within), error.problem);
}
