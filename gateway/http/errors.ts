import type { FastifyError, FastifyReply, FastifyRequest } from 'fastify';
import { toEmberpoolError, type ErrorCode } from '../../core/errors.js';
import type { Logger } from '../../core/log.js';
import { FieldError } from '../../core/resources/parse.js';

export const HTTP_STATUS: Record<ErrorCode, number> = {
  INVALID_ARGUMENT: 400,
  OUT_OF_RANGE: 400,
  UNAUTHENTICATED: 401,
  PERMISSION_DENIED: 403,
  NOT_FOUND: 404,
  ALREADY_EXISTS: 409,
  ABORTED: 409,
  FAILED_PRECONDITION: 409,
  CANCELLED: 409,
  RESOURCE_EXHAUSTED: 429,
  INTERNAL: 500,
  DATA_LOSS: 500,
  UNAVAILABLE: 503,
  DEADLINE_EXCEEDED: 504,
};

export interface ErrorAnswer {
  status: number;
  /** A 400 also has `details`. */
  body: { error: string; details?: { field: string; problem: string }[] };
}

export function answerFor(error: unknown): ErrorAnswer {
  // Fastify's own refusals: a body that is malformed, too large or of an unknown type.
  const { statusCode = 500, message } = error as FastifyError;
  const known = statusCode < 500 ? undefined : toEmberpoolError(error);
  const status = known ? HTTP_STATUS[known.code] : statusCode;
  const text = known?.message ?? message;
  if (status !== 400) return { status, body: { error: text } };
  const detail =
    error instanceof FieldError
      ? { field: error.path.join('.'), problem: error.problem }
      : { field: '', problem: text };
  return { status, body: { error: text, details: [detail] } };
}

export function errorHandler(log: Logger) {
  return (error: unknown, request: FastifyRequest, reply: FastifyReply): void => {
    const { status, body } = answerFor(error);
    // The route rather than the URL, whose query may hold a key.
    if (status === 500) {
      log.error({ err: error, route: request.routeOptions.url }, 'request failed');
    }
    if (status === 429 || status === 503) reply.header('retry-after', '1');
    if (status === 401) reply.header('www-authenticate', 'Bearer');
    reply.code(status).type('application/json').send(body);
  };
}
