import { setImmediate as nextTurn } from 'node:timers/promises';
import { status, type ServerDuplexStream } from '@grpc/grpc-js';
import type {
  LinkRequest,
  LinkResponse,
  Reply,
} from '../core/generated/emberpool/processor/v1/processor.js';
import type { Capacity } from './capacity.js';
import { StreamTable } from './stream-table.js';

/** A gateway that holds streams sends heartbeats. Its slots are free here before its lease ends. */
const SILENT_SECONDS = 4;
/** A long request is answered in parts, so that the pod never looks hung and others get their turn. */
const SLICE_MS = 5;

/** Serves one gateway's link. */
export class Link {
  private readonly streams: StreamTable;
  private silentSeconds = 0;
  private ended = false;
  private readonly watchdog = setInterval(() => this.checkSilence(), 1000);
  private readonly announceDraining = () => this.respond([]);

  constructor(
    private readonly call: ServerDuplexStream<LinkRequest, LinkResponse>,
    private readonly capacity: Capacity,
  ) {
    this.streams = new StreamTable(capacity);
    capacity.on('draining', this.announceDraining);
    call.on('data', (request: LinkRequest) => void this.serve(request));
    call.on('end', () => call.end());
    call.on('cancelled', () => this.end());
  }

  private async serve({ commands }: LinkRequest): Promise<void> {
    let replies: Reply[] = [];
    let sliceEnd = performance.now() + SLICE_MS;
    for (const command of commands) {
      if (performance.now() > sliceEnd) {
        this.call.pause();
        this.respond(replies);
        await nextTurn();
        replies = [];
        sliceEnd = performance.now() + SLICE_MS;
      }
      if (this.ended) return;
      replies.push(this.streams.carryOut(command));
    }
    this.respond(replies);
    if (this.call.isPaused()) this.call.resume();
  }

  /** What is written here stays bounded, because a gateway limits what it has in flight. */
  private respond(replies: Reply[]): void {
    this.silentSeconds = 0;
    if (this.call.writable) this.call.write({ replies, draining: this.capacity.draining });
  }

  private checkSilence(): void {
    if (this.streams.size === 0 || ++this.silentSeconds <= SILENT_SECONDS) return;
    this.end();
    this.call.emit('error', { code: status.DEADLINE_EXCEEDED, details: 'the gateway fell silent' });
  }

  private end(): void {
    this.ended = true;
    clearInterval(this.watchdog);
    this.capacity.off('draining', this.announceDraining);
    this.streams.closeAll();
  }
}
