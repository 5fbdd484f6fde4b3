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
    if (values.length > BLOCK_SAMPLES / 4) return Buffer.from(new Float32Array(values).buffer);
    if (this.used + values.length > this.block.length) {
      this.block = new Float32Array(BLOCK_SAMPLES);
      this.used = 0;
    }
    const { block, used } = this;
    block.set(values, used);
    this.used += values.length;
    const size = block.BYTES_PER_ELEMENT;
    return Buffer.from(block.buffer, used * size, values.length * size);
  }
}
