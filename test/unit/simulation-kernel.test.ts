import { expect } from 'chai';
import fc from 'fast-check';
import { loadKernel, newAllocator, seedBlock } from '../../processor/reports/simulation/kernel.js';
import { reference } from '../support/simulations.js';

describe('the simulation kernel', () => {
  it("draws on the same words as NumPy's SFC64 does from the same SHA-256", () => {
    const draws = newAllocator()(64);
    seedBlock('ember', 7);
    loadKernel().fillNormals(draws.byteOffset, draws.length);

    const bell = (x) => Math.exp((-x * x) / 2);
    const area = 0.0012263246463530852;
    const widths = [area / bell(4.038849846109505), 4.038849846109505];
    while (widths.length < 1024) {
      widths.push(Math.sqrt(-2 * Math.log(area / widths.at(-1) + bell(widths.at(-1)))));
    }
    const matching = reference.sfc64Words.filter((text, index) => {
      const word = BigInt.asIntN(64, BigInt(text));
      const point = (Number(word) / 2 ** 63) * widths[Number(word & 1023n)];
      return Math.abs(draws[index] - point) < 1e-9;
    });
    // One draw in 500 is rejected at a layer's edge.
    expect(matching.length).to.be.at.least(63);
  });

  it('follows the normal distribution out to five standard deviations', () => {
    const draws = newAllocator()(50_000);
    const blocks = 1000;
    const counts = new Uint32Array(reference.normalShares.length);
    for (let block = 0; block < blocks; block++) {
      seedBlock('tails', block);
      loadKernel().fillNormals(draws.byteOffset, draws.length);
      for (let i = 0; i < draws.length; i++) {
        counts[Math.max(0, Math.min(counts.length - 1, Math.floor(draws[i] * 4) + 21))]++;
      }
    }
    reference.normalShares.forEach((share, bin) => {
      const expected = share * blocks * draws.length;
      expect(counts[bin], `bin ${bin}`).to.be.closeTo(expected, 3.5 * Math.sqrt(expected));
    });
  });

  it('gives exp(x) and exp(-x) to eleven digits, and no finite number past the range', () => {
    const allocate = newAllocator();
    const [shocks, growths] = [allocate(2), allocate(4)];
    const grow = (a, b) => {
      shocks.set([a, b]);
      loadKernel().fillGrowths(growths.byteOffset, shocks.byteOffset, 2, 1);
      return [...growths];
    };
    const exponent = fc.integer({ min: -7e8, max: 7e8 }).map((millionths) => millionths / 1e6);
    const accurate = fc.property(exponent, exponent, (a, b) => {
      const found = grow(a, b);
      [a, -a, b, -b].forEach((x, i) => expect(found[i] / Math.exp(x)).to.be.closeTo(1, 1e-11));
    });
    fc.assert(accurate, { seed: 1, numRuns: 1000 });
    expect(grow(0, 0)).to.eql([1, 1, 1, 1]);
    for (const x of [710, 1500, 1e300, Infinity]) {
      const [up, , , down] = grow(x, -x);
      expect([up, down].filter(Number.isFinite)).to.eql([]);
    }
  });
});
