/** Samples travel as little-endian float32, which is how every machine that runs Node holds them. */

export function toBytes(samples: Float32Array): Buffer {
  return Buffer.from(samples.buffer, samples.byteOffset, samples.byteLength);
}

/** Copies, since bytes inside a message need not be aligned, as those from Node's pool are. */
export function toSamples(bytes: Uint8Array): Float32Array {
  const { buffer, byteOffset, length } = Buffer.from(bytes);
  if (length % Float32Array.BYTES_PER_ELEMENT !== 0) {
    throw new RangeError(`${length} bytes are not a whole number of samples`);
  }
  return new Float32Array(buffer, byteOffset, length / Float32Array.BYTES_PER_ELEMENT);
}
