import { Redis } from 'ioredis';
import { startProxy } from './proxy.js';

/** One command, on a connection of its own. */
export async function ask({ url }, ...command) {
  const client = new Redis(url, { retryStrategy: null }).on('error', () => undefined);
  return client.call(...command).finally(() => client.disconnect());
}

/** Whatever Redis takes from now on is gone after its next restart. */
export const stopPersisting = (redis) => ask(redis, 'CONFIG', 'SET', 'appendonly', 'no');

export const setFull = (redis, full) => ask(redis, 'CONFIG', 'SET', 'maxmemory', full ? 1 : 0);

/** A way to Redis that can be cut or silenced for one program alone. */
export async function startRedisProxy(redis) {
  const proxy = await startProxy(`127.0.0.1:${redis.port}`);
  return { ...proxy, url: redis.url.replace(/@.*/, `@${proxy.address}`) };
}
