import { Cluster, Redis, type RedisOptions } from 'ioredis';
import { EmberpoolError } from '../errors.js';

export type Connection = Redis | Cluster;

interface Host {
  host: string;
  port: number;
}

export interface RedisAddress {
  topology: 'single' | 'sentinel' | 'cluster';
  hosts: Host[];
  tls: boolean;
  username?: string;
  password?: string;
  /** The database's number, or Sentinel's name for the master. */
  path: string;
  sentinelPassword?: string;
  /** How many replicas must hold a chunk before it is acknowledged. */
  replicas: number;
}

/** Longer than any healthy reply takes; after it, a silent connection is replaced. */
const REPLY_TIMEOUT_MS = 3000;

/** How soon a Redis Cluster's new or restarted master is found. */
const SLOTS_REFRESH_MS = 2000;

const URL_SHAPE =
  /^redis(?<tls>s)?(?:\+(?<topology>sentinel|cluster))?:\/\/(?:(?<user>[^:@/]*)(?::(?<password>.*))?@)?(?<hosts>[^/?@]+)(?:\/(?<path>[^?]*))?(?:\?(?<query>.*))?$/;

function badUrl(reason: string): EmberpoolError {
  // The URL itself is left out, as it may hold a password.
  return new EmberpoolError('INVALID_ARGUMENT', `the Redis URL ${reason}`);
}

function parseHost(text: string, defaultPort: number): Host {
  const url = URL.parse(`redis://${text}`);
  if (!url?.hostname) throw badUrl('has a bad host or port');
  return { host: url.hostname.replace(/^\[|\]$/g, ''), port: Number(url.port || defaultPort) };
}

function unescape(text: string | undefined): string | undefined {
  try {
    return text ? decodeURIComponent(text) : undefined;
  } catch {
    throw badUrl('has a "%" in its user or password that must be written as "%25"');
  }
}

export function parseRedisUrl(url: string): RedisAddress {
  const parts = URL_SHAPE.exec(url.trim())?.groups;
  if (!parts?.hosts) {
    throw badUrl('must begin with redis://, rediss://, redis+sentinel:// or redis+cluster://');
  }
  const topology = (parts.topology ?? 'single') as RedisAddress['topology'];
  const query = new URLSearchParams(parts.query);
  const address: RedisAddress = {
    topology,
    hosts: parts.hosts
      .split(',')
      .map((host) => parseHost(host, topology === 'sentinel' ? 26_379 : 6379)),
    tls: parts.tls !== undefined,
    username: unescape(parts.user),
    password: unescape(parts.password),
    path: parts.path ?? '',
    sentinelPassword: query.get('sentinelPassword') ?? undefined,
    replicas: Number(query.get('replicas') ?? 0),
  };
  checkAddress(address);
  return address;
}

function checkAddress({ topology, path, replicas }: RedisAddress): void {
  if (topology === 'sentinel' && !path) throw badUrl("must end with the master's name");
  if (topology !== 'sentinel' && !/^\d*$/.test(path)) throw badUrl('has a bad database number');
  if (!Number.isInteger(replicas) || replicas < 0) throw badUrl('has a bad number of replicas');
  if (topology === 'cluster' && replicas > 0) throw badUrl('cannot ask a cluster for replicas');
}

/**
 * A command runs at most once, and fails rather than waits: one that was queued or resent could
 * overwrite something newer.
 */
export const failFast: RedisOptions = {
  enableOfflineQueue: false,
  autoResendUnfulfilledCommands: false,
  maxRetriesPerRequest: 0,
  commandTimeout: REPLY_TIMEOUT_MS,
  socketTimeout: REPLY_TIMEOUT_MS,
};

function retryDelay(attempt: number): number {
  return Math.min(attempt * 50, 500);
}

function openCluster(hosts: Host[], options: RedisOptions): Cluster {
  const cluster = new Cluster(hosts, {
    redisOptions: options,
    clusterRetryStrategy: retryDelay,
    slotsRefreshInterval: SLOTS_REFRESH_MS,
    enableOfflineQueue: options.enableOfflineQueue ?? true,
    // A cluster client has its own ways of sending a command again. They also reopen a connection
    // that BullMQ is closing, and its worker then waits for ever.
    retryDelayOnFailover: 0,
    retryDelayOnClusterDown: 0,
  });
  cluster.on('+node', (node: Redis) => {
    // Left until its first command, connecting would fail the commands that follow.
    node.connect().catch(() => undefined);
    // The cluster stays ready while a node restarts, though that node may come back empty.
    if (cluster.status !== 'ready') return;
    node.once('ready', () => cluster.status === 'ready' && cluster.emit('ready'));
  });
  return cluster;
}

export function openConnection(address: RedisAddress, behaviour: RedisOptions): Connection {
  const { hosts, path } = address;
  const tls = address.tls ? {} : undefined;
  const options: RedisOptions = {
    username: address.username,
    password: address.password,
    tls,
    connectTimeout: REPLY_TIMEOUT_MS,
    // After a failover, the old master answers as a replica.
    reconnectOnError: (error) => error.message.includes('READONLY'),
    ...behaviour,
  };
  if (address.topology === 'cluster') return openCluster(hosts, options);
  if (address.topology === 'sentinel') {
    return new Redis({
      ...options,
      retryStrategy: retryDelay,
      sentinels: hosts,
      name: path,
      sentinelPassword: address.sentinelPassword,
      sentinelRetryStrategy: retryDelay,
      sentinelCommandTimeout: REPLY_TIMEOUT_MS,
      sentinelTLS: tls,
      enableTLSForSentinelMode: address.tls,
      failoverDetector: true,
    });
  }
  return new Redis({ ...options, ...hosts[0], db: Number(path), retryStrategy: retryDelay });
}

function socketOf(redis: Connection): Redis['stream'] | undefined {
  return redis instanceof Redis ? redis.stream : undefined;
}

/**
 * Lets the commands of this turn of the event loop leave in one packet, which costs both ends far less
 * than one each. ioredis's own pipelining would make each wait for the replies to the turn before.
 */
export function gatherCommands(redis: Connection): void {
  const socket = socketOf(redis);
  if (socket?.writableCorked !== 0) return;
  socket.cork();
  setImmediate(() => socket.uncork());
}

export function sendGathered(redis: Connection): void {
  socketOf(redis)?.uncork();
}

/** Turns a failed command into an error that a client may see. */
export function storeError(cause: unknown): EmberpoolError {
  if (cause instanceof EmberpoolError) return cause;
  if (cause instanceof Error && cause.message.startsWith('OOM')) {
    return new EmberpoolError('RESOURCE_EXHAUSTED', 'Redis is out of memory', { cause });
  }
  return new EmberpoolError('UNAVAILABLE', 'Redis is not available', { cause });
}

export async function deleteKeys(redis: Connection, prefix: string): Promise<void> {
  const match = `${prefix.replace(/[\\*?[\]]/g, '\\$&')}*`;
  for (const node of redis instanceof Cluster ? redis.nodes('master') : [redis]) {
    for await (const keys of node.scanStream({ match, count: 1000 })) {
      await Promise.all((keys as string[]).map((key) => redis.unlink(key)));
    }
  }
}
