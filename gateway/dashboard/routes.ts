import type { FastifyInstance } from 'fastify';
import { z } from 'zod';
import { parseSpec } from '../../core/resources/parse.js';
import { resolveName } from '../auth/caller.js';
import type { GatewayContext } from '../context.js';
import type { Presence } from '../presence.js';
import type { Sessions } from '../streams/sessions.js';

/** Ends a pod without warning. `pool` is `namespace/name`. Throws NOT_FOUND if there is none. */
export type KillPod = (pool: string, pod: string) => void | Promise<void>;

export interface DashboardParts {
  sessions: Sessions;
  presence: Presence;
  /** Under `emberpool dev` only. */
  killPod?: KillPod;
}

const killSchema = z.strictObject({ pool: z.string(), pod: z.string() });

export function addDashboard(
  http: FastifyInstance,
  _context: GatewayContext,
  { killPod }: DashboardParts,
): void {
  if (!killPod) return;
  http.post('/dashboard/kill', async ({ caller, body }, reply) => {
    const { pool, pod } = parseSpec(killSchema, body);
    await killPod(resolveName(caller, pool), pod);
    return reply.code(204).send();
  });
}
