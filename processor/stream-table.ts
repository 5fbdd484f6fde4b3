import { messageOf } from '../core/errors.js';
import type {
  Command,
  OpenStream,
  Reply,
} from '../core/generated/emberpool/processor/v1/processor.js';
import type { SignalSettings } from '../core/resources/signal.js';
import { toSamples } from '../core/samples.js';
import type { Capacity } from './capacity.js';
import { Analyser } from './signal/analyser.js';

/** The streams of one link. */
export class StreamTable {
  private readonly analysers = new Map<number, Analyser>();

  constructor(private readonly capacity: Capacity) {}

  get size(): number {
    return this.analysers.size;
  }

  carryOut(command: Command): Reply {
    const { stream } = command;
    try {
      if (command.open) return this.open(stream, command.open);
      if (command.close) return this.close(stream);
      const analyser = this.analysers.get(command.peek ?? stream);
      if (!analyser) return { stream, failed: 'the stream is not open' };
      if (command.chunk || command.peek) {
        const windows = command.chunk ? analyser.push(toSamples(command.chunk)) : analyser.peek();
        return { stream, processed: { windows: windows.map((channels) => ({ channels })) } };
      }
      if (command.snapshot) return { stream, snapshot: analyser.snapshot() };
      return { stream, failed: 'the command is unknown' };
    } catch (error) {
      return { stream, failed: messageOf(error) };
    }
  }

  closeAll(): void {
    for (const stream of this.analysers.keys()) this.close(stream);
  }

  private open(stream: number, { settingsJson, snapshot, includeSpectrum }: OpenStream): Reply {
    this.close(stream);
    const settings = JSON.parse(settingsJson) as SignalSettings;
    const analyser = new Analyser(settings, { includeSpectrum, snapshot });
    const refused = this.capacity.take();
    if (refused) return { stream, refused };
    this.analysers.set(stream, analyser);
    return { stream, opened: true };
  }

  private close(stream: number): Reply {
    if (this.analysers.delete(stream)) this.capacity.give();
    return { stream, closed: true };
  }
}
