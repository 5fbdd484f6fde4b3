import { EmberpoolError } from '../../core/errors.js';
import { streamLimits } from '../../core/limits/streams.js';
import { analysedPerWindow, type SignalSettings } from '../../core/resources/signal.js';

/** How much cost one stream may have in flight: about a hundred usual chunks, or 5 ms of a pod. */
export const WINDOW_COST = 256 * 1024;

const COST_PER_CHUNK = 1024;
const COST_PER_ANALYSED_SAMPLE = 2;
const COST_PER_WINDOW_SAMPLE = 16;
const BYTES_PER_CHANNEL = 160;
const BYTES_PER_BAND = 80;

function spectrumBins({ channels, windowSize, segmentSize = windowSize }: SignalSettings): number {
  return channels.length * (Math.floor(segmentSize / 2) + 1);
}

export function checkSpectrumSize(settings: SignalSettings): void {
  const bins = spectrumBins(settings);
  if (bins <= streamLimits.spectrumBins) return;
  throw new EmberpoolError(
    'INVALID_ARGUMENT',
    `a result's spectra would hold ${bins} bins, and the limit is ${streamLimits.spectrumBins}`,
  );
}

/** What a stream's settings allow of a chunk, and what a chunk costs in memory and work. */
export class ChunkRules {
  /** At most, on the wire. */
  readonly resultBytes: number;
  /** Of building the tapers and tables for the window. */
  readonly openingCost: number;
  private readonly channels: number;
  private readonly hopSize: number | undefined;
  private readonly windowCost: number;
  private readonly mostWindows: number;

  constructor(settings: SignalSettings, includeSpectrum: boolean) {
    this.channels = settings.channels.length;
    this.hopSize = settings.hopSize;
    const bins = includeSpectrum ? spectrumBins(settings) : 0;
    const analysed = analysedPerWindow(settings);
    const channelBytes = BYTES_PER_CHANNEL + BYTES_PER_BAND * settings.bands.length;
    this.resultBytes = this.channels * channelBytes + bins * Float64Array.BYTES_PER_ELEMENT;
    this.windowCost = this.resultBytes + analysed * COST_PER_ANALYSED_SAMPLE;
    this.openingCost = settings.windowSize * COST_PER_WINDOW_SAMPLE;
    this.mostWindows = Math.floor(
      Math.min(
        streamLimits.resultBytesPerChunk / this.resultBytes,
        streamLimits.analysedPerChunk / analysed,
      ),
    );
  }

  /** Checks a chunk before anything is stored. */
  check(sequence: number, values: number[]): void {
    const refuse = (code: 'INVALID_ARGUMENT' | 'RESOURCE_EXHAUSTED', reason: string) =>
      new EmberpoolError(code, `chunk ${sequence} ${reason}`);
    const count = values.length;
    if (count > streamLimits.chunkSamples) {
      const limit = streamLimits.chunkSamples;
      throw refuse('RESOURCE_EXHAUSTED', `has ${count} samples, and the limit is ${limit}`);
    }
    if (count % this.channels !== 0) {
      const reason = `has ${count} samples, which do not divide into ${this.channels} channels`;
      throw refuse('INVALID_ARGUMENT', reason);
    }
    if (this.windowsIn(count) > this.mostWindows) {
      const most = this.mostWindows * (this.hopSize ?? 1) * this.channels;
      const reason = `has ${count} samples; with this hopSize and window the limit is ${most}`;
      throw refuse('RESOURCE_EXHAUSTED', reason);
    }
    const bad = values.findIndex((value) => !Number.isFinite(value));
    if (bad >= 0) {
      throw refuse(
        'INVALID_ARGUMENT',
        `has a sample that is not finite: ${values[bad]} at index ${bad}`,
      );
    }
  }

  costOf(samples: Buffer): number {
    return COST_PER_CHUNK + samples.length + this.windowsOf(samples) * this.windowCost;
  }

  /** The most results that a chunk can give. */
  windowsOf(samples: Buffer): number {
    return this.windowsIn(samples.length / Float32Array.BYTES_PER_ELEMENT);
  }

  private windowsIn(samples: number): number {
    return this.hopSize ? Math.ceil(samples / this.channels / this.hopSize) : 1;
  }
}
