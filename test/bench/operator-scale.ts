// The whole operator (watch, cache, queue, planner, a real Redis) at three sizes, with an API
// server that exists only in memory. Each event is the loss of a pod, which the operator replaces.
//
//   npx tsx test/bench/operator-scale.ts [POOLS...]
import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { startRedis } from '../support/redis.js';

/** What Node allows itself under the chart's 512Mi limit. With more room it collects later. */
const HEAP_LIMIT = '--max-old-space-size=256';
const program = fileURLToPath(new URL('operator-under-load.js', import.meta.url));

/** Each size runs in a process of its own, so that its memory is its own. */
async function measure(pools: string) {
  const redis = await startRedis();
  try {
    const args = [HEAP_LIMIT, program, pools, redis.url];
    const { stdout } = await promisify(execFile)(process.execPath, args, { timeout: 600_000 });
    return JSON.parse(stdout.trim().split('\n').at(-1));
  } finally {
    await redis.stop();
  }
}

const sizes = process.argv.length > 2 ? process.argv.slice(2) : ['25', '100', '500'];
const rows = [];
for (const pools of sizes) rows.push(await measure(pools));
console.table(rows);
