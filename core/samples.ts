/** Samples travel as little-endian float32, which is how every machine that runs Node holds them. */

export function toBytes(samples: Float32Array): Buffer {
  return Buffer.from(samples.buffer, samples.byteOffset, samples.byteLength);
}

/** Copies, since bytes inside a message need not be aligned. */
export function toSamples(bytes: Uint8Array): Float32Array {
  return new Float32Array(new Uint8Array(bytes).buffer);
}
