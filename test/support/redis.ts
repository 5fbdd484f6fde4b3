import { randomUUID } from 'node:crypto';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { findOrInstallRedis } from '../../cli/dev/redis-install.js';
import { startRedisServer } from '../../cli/dev/redis-server.js';

let program: Promise<string> | undefined;

/** A real Redis with a password and an append-only file. `config` adds lines to its configuration. */
export async function startRedis({ config = [] as string[] } = {}) {
  program ??= findOrInstallRedis(console.error);
  const directory = await mkdtemp(join(tmpdir(), 'emberpool-redis-'));
  const options = { program: await program, directory, password: randomUUID(), config };
  let server = await startRedisServer(options);
  const { url, port } = server;
  const kill = () => server.stop('SIGKILL');
  const erase = () => rm(directory, { recursive: true, force: true, maxRetries: 3 });

  return {
    url,
    port,
    get pid() {
      return server.pid;
    },
    kill,
    /** Kills it if it runs, and starts it on the same port, from its file unless `empty`. */
    async restart({ empty = false } = {}) {
      await kill();
      if (empty) await erase();
      server = await startRedisServer({ ...options, port });
    },
    async stop() {
      await kill();
      await erase();
    },
  };
}

export type TestRedis = Awaited<ReturnType<typeof startRedis>>;
