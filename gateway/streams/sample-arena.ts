import { toBytes } from '../../core/samples.js';

const BLOCK_SAMPLES = 1024;

/**
 * Holds one stream's samples as they travel: little-endian float32. Small chunks share a block,
 * since a block for each would cost more than all else that the journal does. Node's own pool will
 * not do: a chunk that stays would keep other streams' bytes alive with it.
 */
export class SampleArena {
  private block = new Float32Array();
  private used = 0;

  store(values: number[]): Buffer {
    if (values.length > BLOCK_SAMPLES / 4) return toBytes(new Float32Array(values));
    if (this.used + values.length > this.block.length) {
      this.block = new Float32Array(BLOCK_SAMPLES);
      this.used = 0;
    }
    const place = this.block.subarray(this.used, this.used + values.length);
    place.set(values);
    this.used += values.length;
    return toBytes(place);
  }
}
