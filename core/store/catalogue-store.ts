import type { Connection } from './connection.js';
import { channels } from './keys.js';
import { keyOf } from './records.js';
import { Script } from './script.js';

/** An empty value removes the entry. Gateways hear only of real changes. */
const change = new Script<null>(`#!lua flags=allow-oom
local key, value, notice = unpack(ARGV)
if (redis.call('HGET', KEYS[1], key) or '') == value then return end
if value == '' then redis.call('HDEL', KEYS[1], key) else redis.call('HSET', KEYS[1], key, value) end
redis.call('PUBLISH', '${channels.gateways}', notice)`);

const list = new Script<string[]>(`#!lua flags=no-writes
return redis.call('HVALS', KEYS[1])`);

/** The resources of one kind, as the operator publishes them for gateways. */
export class CatalogueStore<Entry extends { namespace: string; name: string }> {
  constructor(
    private readonly redis: Connection,
    private readonly hash: string,
  ) {}

  async list(): Promise<Entry[]> {
    const entries = await list.run(this.redis, [this.hash], []);
    return entries.map((entry) => JSON.parse(entry) as Entry);
  }

  /** Writes nothing if the entry is unchanged. */
  async put(entry: Entry): Promise<void> {
    const notice = JSON.stringify({ type: 'catalogue' });
    await change.run(this.redis, [this.hash], [keyOf(entry), JSON.stringify(entry), notice]);
  }

  async remove(key: string): Promise<void> {
    const notice = JSON.stringify({ type: 'catalogue' });
    await change.run(this.redis, [this.hash], [key, '', notice]);
  }
}
