import { expect } from 'chai';
import fc from 'fast-check';
import { Segment } from '../../core/generated/emberpool/store/v1/checkpoint.js';
import { encode } from '../../core/protobuf.js';
import { toSamples } from '../../core/samples.js';
import { SampleArena } from '../../gateway/streams/sample-arena.js';

const settings = { seed: 5, numRuns: 100 };

describe("the buffers on a chunk's way", () => {
  it('holds what the library itself encodes, whatever is encoded after', () => {
    const chunk = fc.record({
      sequence: fc.nat(),
      timestampMs: fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n).map(String),
      samples: fc.uint8Array({ maxLength: 3000, size: 'max' }).map((bytes) => Buffer.from(bytes)),
    });
    const segment = fc.record({
      settingsJson: fc.string({ unit: 'grapheme' }),
      includeSpectrum: fc.boolean(),
      snapshot: fc.constant(undefined),
      chunks: fc.array(chunk, { maxLength: 4 }),
    });
    const property = fc.property(fc.array(segment), fc.nat(8), (segments, header) => {
      const ours = segments.map((each) => encode(Segment, each, header).subarray(header));
      expect(ours).to.eql(segments.map((each) => Buffer.from(Segment.encode(each).finish())));
    });
    fc.assert(property, settings);
  });

  it('keeps the samples of every chunk, of any length, as later ones come', () => {
    const samples = fc.array(fc.float({ noNaN: true }), { maxLength: 400, size: 'max' });
    const property = fc.property(fc.array(samples, { maxLength: 30, size: 'max' }), (chunks) => {
      const arena = new SampleArena();
      const stored = chunks.map((values) => arena.store(values));
      expect(stored.map((bytes) => [...toSamples(bytes)])).to.eql(chunks);
    });
    fc.assert(property, settings);
  });
});
