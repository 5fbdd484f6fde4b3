import type { Connection } from './connection.js';
import { PREFIX } from './keys.js';
import { Script } from './script.js';

const KEYS = [`${PREFIX}:{gateways}:reports`, `${PREFIX}:{gateways}:seen`];
const FRESH_MS = 5000;

const dropStale = `#!lua flags=allow-oom
local REPORTS, SEEN = unpack(KEYS)
local now = redis.call('TIME')[1] * 1000
for _, gateway in ipairs(redis.call('ZRANGE', SEEN, 0, now - ${FRESH_MS}, 'BYSCORE')) do
  redis.call('HDEL', REPORTS, gateway)
  redis.call('ZREM', SEEN, gateway)
end
`;

const put = new Script<null>(`${dropStale}
redis.call('HSET', REPORTS, ARGV[1], ARGV[2])
redis.call('ZADD', SEEN, now, ARGV[1])
for _, key in ipairs(KEYS) do redis.call('PEXPIRE', key, ${FRESH_MS}) end`);

const list = new Script<string[]>(`${dropStale}
return redis.call('HVALS', REPORTS)`);

/** What each live gateway says of itself, so that any gateway can show the whole installation. */
export class PresenceStore {
  constructor(private readonly redis: Connection) {}

  async put(gateway: string, report: unknown): Promise<void> {
    await put.run(this.redis, KEYS, [gateway, JSON.stringify(report)]);
  }

  async list<Report>(): Promise<Report[]> {
    const reports = await list.run(this.redis, KEYS, []);
    return reports.map((report) => JSON.parse(report) as Report);
  }
}
