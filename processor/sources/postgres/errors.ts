import { EmberpoolError, type ErrorCode } from '../../../core/errors.js';
import { postgresLimits as limits } from '../../../core/limits/sources.js';
import { connectionError, sourceError } from '../errors.js';
import { driver } from './driver.js';

/** By SQLSTATE, or else by its first two characters, which are its class. */
const CODES: Record<string, ErrorCode> = {
  '08': 'UNAVAILABLE', // connection exception
  '22': 'INVALID_ARGUMENT', // a value that does not fit its column
  '25006': 'PERMISSION_DENIED', // a write in a read-only transaction
  '25P03': 'UNAVAILABLE', // the server ended an idle transaction
  '40': 'UNAVAILABLE', // deadlock, or a conflict with recovery on a replica
  '42': 'INVALID_ARGUMENT', // no such function or operator for a type
  '42501': 'PERMISSION_DENIED',
  '42703': 'FAILED_PRECONDITION', // no such column, though no job named it
  '42P01': 'FAILED_PRECONDITION', // no such table
  '53': 'UNAVAILABLE', // out of connections, memory or disk
  '53400': 'RESOURCE_EXHAUSTED', // a configured limit, such as temp_file_limit
  '54': 'RESOURCE_EXHAUSTED', // one of PostgreSQL's own limits
  '55P03': 'UNAVAILABLE', // lock timeout
  '57': 'UNAVAILABLE', // shutting down or starting up
  '57014': 'DEADLINE_EXCEEDED', // statement timeout
  '58': 'UNAVAILABLE', // I/O error
};

function codeOf(state = ''): ErrorCode {
  return CODES[state] ?? CODES[state.slice(0, 2)] ?? 'FAILED_PRECONDITION';
}

export function queryError(source: string, error: unknown): EmberpoolError {
  if (error instanceof EmberpoolError) return error;
  if (!(error instanceof driver().DatabaseError)) return connectionError(source, error);
  return sourceError(source, codeOf(error.code), error.message);
}

/** PostgreSQL's own words are left out here, because they name the user. */
export function loginError(source: string, error: unknown): EmberpoolError {
  if (error instanceof EmberpoolError) return error;
  const refused = (why: string) => sourceError(source, 'FAILED_PRECONDITION', why);
  const busy = (why: string) => sourceError(source, 'UNAVAILABLE', why);
  if (error instanceof driver().DatabaseError) {
    if (error.code === '53300') return busy('the server allows no more connections');
    if (error.code === '3D000') return refused('the database in its URL does not exist');
    if (/^(28|42)/.test(error.code ?? '')) return refused('PostgreSQL refused its credentials');
  } else if (error instanceof Error) {
    // pg gives these no code.
    if (error.message.startsWith('SASL')) return refused('its URL lacks a usable password');
    if (error.message.includes('not support SSL')) return refused('the server does not offer TLS');
    if (error.message.includes('timeout')) {
      return busy(
        `no connection was free or could be opened within ${limits.connectTimeoutMs / 1000} s`,
      );
    }
  }
  return connectionError(source, error);
}
