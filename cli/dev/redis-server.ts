import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdir } from 'node:fs/promises';
import { createServer, type AddressInfo } from 'node:net';
import { createInterface } from 'node:readline';
import { EmberpoolError } from '../../core/errors.js';

export interface RedisOptions {
  program: string;
  /** Where the append-only file is kept. */
  directory: string;
  password: string;
  /** Unset: any free one. */
  port?: number;
  /** More lines of configuration. */
  config?: string[];
}

export interface RedisServer {
  url: string;
  port: number;
  pid: number;
  exited: Promise<unknown>;
  stop(signal?: NodeJS.Signals): Promise<void>;
}

const HOST = '127.0.0.1';
const PORT_ATTEMPTS = 5;

async function freePort(): Promise<number> {
  const server = createServer().listen(0, HOST);
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}

/** Ends a process when this one ends, even by `kill -9`: the kernel then closes the shell's input. */
function tether(pid: number): () => void {
  const shell = spawn('/bin/sh', ['-c', 'read _; kill "$0"; kill -CONT "$0"', String(pid)], {
    stdio: ['pipe', 'ignore', 'ignore'],
    detached: true,
  });
  return () => shell.kill('SIGKILL');
}

async function launch(options: RedisOptions, port: number): Promise<RedisServer> {
  // Detached, so that Ctrl-C reaches Redis only after the streams are stored.
  const child = spawn(options.program, ['-'], { cwd: options.directory, detached: true });
  await once(child, 'spawn');
  const pid = child.pid!;
  const exited = once(child, 'close').finally(tether(pid));
  // Given on standard input, the password does not show in the list of processes.
  const config = [
    `bind ${HOST}`,
    `port ${port}`,
    `requirepass ${options.password}`,
    'appendonly yes',
    'save ""',
    'maxmemory-policy noeviction',
    ...(options.config ?? []),
  ];
  child.stdin.on('error', () => {}).end(`${config.join('\n')}\n`);

  let lastLines: string[] = [];
  await new Promise<void>((resolve, reject) => {
    for (const input of [child.stdout, child.stderr]) {
      createInterface({ input }).on('line', (line) => {
        lastLines = [...lastLines.slice(-3), line];
        if (line.includes('Ready to accept connections')) resolve();
      });
    }
    void exited.then(() => {
      const message = `Redis did not start in ${options.directory}:\n${lastLines.join('\n')}`;
      reject(new EmberpoolError('UNAVAILABLE', message));
    });
  });

  return {
    url: `redis://:${options.password}@${HOST}:${port}`,
    port,
    pid,
    exited,
    async stop(signal = 'SIGTERM') {
      child.kill(signal);
      await exited;
    },
  };
}

/** Starts a Redis on loopback that cannot outlive this process. */
export async function startRedisServer(options: RedisOptions): Promise<RedisServer> {
  await mkdir(options.directory, { recursive: true, mode: 0o700 });
  for (let attempt = 1; ; attempt++) {
    try {
      return await launch(options, options.port ?? (await freePort()));
    } catch (error) {
      // Redis cannot choose a port itself, and another process may take ours first.
      const portTaken = String(error).includes('Address already in use');
      if (!portTaken || attempt === PORT_ATTEMPTS) throw error;
    }
  }
}
