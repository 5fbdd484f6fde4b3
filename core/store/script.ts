import { createHash } from 'node:crypto';
import { gatherCommands, storeError, type Connection } from './connection.js';

type Argument = string | number | Buffer;
type Defined = Record<string, ((...args: Argument[]) => Promise<unknown>) | undefined>;

/** Lua: the id of this life of Redis, which changes with every restart and failover. */
export const currentLife = `
local function currentLife()
  return string.match(redis.call('INFO', 'server'), 'run_id:(%x+)')
end`;

/** A Lua script. ioredis sends its text once a connection, so scripts run in the order of their calls. */
export class Script<Reply> {
  private readonly name: string;

  constructor(
    private readonly lua: string,
    private readonly replies: 'text' | 'bytes' = 'text',
  ) {
    this.name = `script${createHash('sha1').update(lua).digest('hex')}`;
  }

  async run(redis: Connection, keys: string[], args: Argument[]): Promise<Reply> {
    const defined = redis as unknown as Defined;
    if (!defined[this.name]) redis.defineCommand(this.name, { lua: this.lua });
    const method = this.replies === 'bytes' ? `${this.name}Buffer` : this.name;
    gatherCommands(redis);
    try {
      return (await defined[method]?.(keys.length, ...keys, ...args)) as Reply;
    } catch (error) {
      throw storeError(error);
    }
  }
}
