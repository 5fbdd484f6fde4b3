import { EmberpoolError, type ErrorCode } from '../../core/errors.js';

export function sourceError(source: string, code: ErrorCode, problem: string): EmberpoolError {
  return new EmberpoolError(code, `data source ${JSON.stringify(source)}: ${problem}`);
}

/** Keeps only a code such as ECONNREFUSED, since a library's message may quote the URL. */
export function connectionError(source: string, error: unknown): EmberpoolError {
  const { code, cause } = error as { code?: unknown; cause?: { code?: unknown } };
  const reason = code ?? cause?.code;
  const detail = typeof reason === 'string' ? ` (${reason})` : '';
  return sourceError(source, 'UNAVAILABLE', `the connection failed${detail}`);
}
