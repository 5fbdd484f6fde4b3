import { command } from './command.js';
import { PREFIX } from './keys.js';
import type { Store } from './store.js';

const channelOf = (gateway: string) => `${PREFIX}:relay:${gateway}`;

/** Messages from one gateway to another. Nothing is stored, so a message can be lost. */
export class RelayStore<Message> {
  constructor(private readonly store: Store) {}

  listen(gateway: string, listener: (message: Message) => void): Promise<void> {
    return this.store.subscribe(channelOf(gateway), (text) => {
      listener(JSON.parse(text) as Message);
    });
  }

  async send(gateway: string, message: Message): Promise<void> {
    await command(this.store.redis.publish(channelOf(gateway), JSON.stringify(message)));
  }
}
