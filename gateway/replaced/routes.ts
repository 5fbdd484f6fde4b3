import type { Server } from '@grpc/grpc-js';
import type { FastifyInstance } from 'fastify';
import type { GatewayContext } from '../context.js';
import type { Jobs } from '../jobs/jobs.js';
import { addValueAtRisk } from './value-at-risk.js';

export interface ReplacedApiParts {
  http: FastifyInstance;
  grpc: Server;
  jobs: Jobs;
  context: GatewayContext;
}

/**
 * Serves the job APIs of the services that Emberpool replaces. Call it before the doors listen:
 * `addReplacedApis({ http, grpc: grpc.server, jobs: engine.jobs, context })`.
 */
export function addReplacedApis({ http, jobs }: ReplacedApiParts): void {
  // In a scope of its own, so that no other route takes protobuf.
  http.register(async (scope) => addValueAtRisk(scope, jobs));
}
