import Fastify, { type FastifyInstance } from 'fastify';
import { EmberpoolError } from '../../core/errors.js';
import { httpLimits } from '../../core/limits/callers.js';
import type { GatewayContext } from '../context.js';
import { errorHandler } from './errors.js';
import { guard } from './guard.js';

export interface HttpOptions {
  host: string;
  ready(): boolean;
}

/** The HTTP door with its guard, its errors and its probes. Other parts add their routes. */
export function createHttpDoor(context: GatewayContext, options: HttpOptions): FastifyInstance {
  const onError = errorHandler(context.log);
  const app = Fastify({
    bodyLimit: httpLimits.bodyBytes,
    requestTimeout: httpLimits.requestTimeoutMs,
    routerOptions: { ignoreTrailingSlash: true, maxParamLength: 1024 },
    frameworkErrors: onError,
    forceCloseConnections: true,
  });
  guard(app, context, options.host);
  app.setErrorHandler(onError);
  app.setNotFoundHandler(() => {
    throw new EmberpoolError('NOT_FOUND', 'there is no such route: see /openapi.json');
  });

  const open = { config: { public: true } };
  app.get('/healthz', open, () => ({ status: 'ok' }));
  app.get('/readyz', open, () => {
    if (options.ready()) return { status: 'ok' };
    const reason = context.store.ready ? 'starting or stopping' : 'Redis is not available';
    throw new EmberpoolError('UNAVAILABLE', reason);
  });
  app.get('/metrics', open, (_request, reply) => {
    reply.type(context.registry.contentType);
    return context.registry.metrics();
  });
  return app;
}
