import type { FastifyInstance, FastifyRequest } from 'fastify';
import { EmberpoolError, messageOf } from '../../core/errors.js';
import { HttpError } from './errors.js';

/** It drops a byte-order mark. */
const utf8 = new TextDecoder('utf-8', { fatal: true });

function parseJson(bytes: Buffer): unknown {
  try {
    const text = utf8.decode(bytes);
    return text.trim() === '' ? undefined : JSON.parse(text);
  } catch (error) {
    const problem = `the body is not JSON in UTF-8: ${messageOf(error)}`;
    throw new EmberpoolError('INVALID_ARGUMENT', problem);
  }
}

/** Bodies are JSON. An empty one counts as none, whatever its type: many clients always name one. */
export function parseBodies(app: FastifyInstance): void {
  const whole = { parseAs: 'buffer' } as const;
  app.removeAllContentTypeParsers();
  app.addContentTypeParser('application/json', whole, async (_: FastifyRequest, bytes: Buffer) =>
    parseJson(bytes),
  );
  app.addContentTypeParser('*', whole, async (_: FastifyRequest, bytes: Buffer) => {
    if (bytes.length === 0) return undefined;
    throw new HttpError(415, 'send the body as JSON, with Content-Type: application/json');
  });
}
