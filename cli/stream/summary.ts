import type { ChannelFeatures } from '../../client/index.js';
import { shortNumber } from '../terminal.js';

/** One channel over a whole recording, in memory that does not grow with its length. */
export class ChannelSummary {
  peak = 0;
  private count = 0;
  /** How often each frequency was dominant, to the digits that are shown. */
  private readonly frequencies = new Map<number, number>();
  private readonly sums = new Map<string, number>();

  add({ dominantFrequencyHz, peak }: ChannelFeatures, figures: [string, number][]): void {
    this.count++;
    this.peak = Math.max(this.peak, peak);
    const hz = Number(shortNumber(dominantFrequencyHz));
    this.frequencies.set(hz, (this.frequencies.get(hz) ?? 0) + 1);
    for (const [name, value] of new Map(figures)) {
      this.sums.set(name, (this.sums.get(name) ?? 0) + value);
    }
  }

  mean(figure: string): number {
    return (this.sums.get(figure) ?? NaN) / this.count;
  }

  medianFrequencyHz(): number {
    let seen = 0;
    for (const [hz, count] of [...this.frequencies].sort(([a], [b]) => a - b)) {
      seen += count;
      if (2 * seen >= this.count) return hz;
    }
    return NaN;
  }
}
