import { httpLimits } from '../core/limits/callers.js';
import type { StreamList } from '../core/status.js';
import { maySee, type Caller } from './auth/caller.js';
import type { GatewayContext } from './context.js';
import type { Sessions } from './streams/sessions.js';

const REPORT_MS = 1000;

/** One key's streams in one namespace: the unit that a caller may or may not see. */
interface StreamGroup extends StreamList {
  owner: string;
  namespace: string;
}

interface GatewayReport {
  gateway: string;
  groups: StreamGroup[];
}

/** Tells the other gateways, through Redis, what this one holds, and sums up all of them. */
export class Presence {
  private readonly timer = setInterval(() => this.publish(), REPORT_MS);

  constructor(
    private readonly context: GatewayContext,
    private readonly sessions: Sessions,
  ) {}

  async streams(caller: Caller): Promise<StreamList> {
    const published = await this.context.store.presence.list<GatewayReport>();
    const others = published.filter(({ gateway }) => gateway !== this.context.id);
    const groups = [this.report(), ...others]
      .flatMap((report) => report.groups)
      .filter(({ owner, namespace }) => maySee(caller, owner, namespace));
    return {
      total: groups.reduce((sum, group) => sum + group.total, 0),
      streams: groups.flatMap((group) => group.streams),
    };
  }

  stop(): void {
    clearInterval(this.timer);
  }

  private report(): GatewayReport {
    const groups = new Map<string, StreamGroup>();
    for (const { telemetry } of this.sessions.list()) {
      const { owner, processor } = telemetry.view;
      const namespace = processor.slice(0, processor.indexOf('/'));
      const key = `${namespace}/${owner}`;
      const group = groups.get(key) ?? { owner, namespace, total: 0, streams: [] };
      groups.set(key, group);
      if (++group.total <= httpLimits.listedStreams) group.streams.push(telemetry.view);
    }
    return { gateway: this.context.id, groups: [...groups.values()] };
  }

  private publish(): void {
    const { id, store, metrics } = this.context;
    const oldest = this.sessions
      .list()
      .reduce((age, { telemetry }) => Math.max(age, telemetry.checkpointAgeMs), 0);
    metrics.checkpointAge.set(oldest / 1000);
    metrics.redisUp.set(store.ready ? 1 : 0);
    store.presence.put(id, this.report()).catch(() => undefined);
  }
}
