import { createHash } from 'node:crypto';
import { serialize } from 'node:v8';
import { expect } from 'chai';
import fc from 'fast-check';
import { seedBlock } from '../../processor/reports/simulation/kernel.js';
import { riskModel } from '../../processor/reports/simulation/risk-model.js';
import {
  projectAssets,
  reference,
  runPortfolioRisk,
  runValueAtRisk,
} from '../support/simulations.js';

const book = { ...reference.portfolioRisk['long and short'].spec, simulations: 3_333_333 };
const { assets, spec: plan } = reference.projection.opposed;
const longPlan = { ...plan, timeHorizonYears: 20, simulations: 30_001 };

/** Splits a round's blocks anew, into shards of this many. */
const reshard = (size) => (round) => {
  const { end } = round.shards.at(-1);
  round.shards = Array.from({ length: Math.ceil(end / size) }, (_, shard) => ({
    first: shard * size,
    end: Math.min(end, (shard + 1) * size),
  }));
};

/** Every path of a one-day, one-asset portfolioRisk, in ascending order. */
function allPaths(price, volatility, simulations, seed) {
  const sample = riskModel.sampler({
    medians: [price],
    deviations: [volatility],
    initialValue: price,
  });
  const paths = [];
  for (let block = 0; paths.length < simulations; block++) {
    seedBlock(seed, block);
    paths.push(...sample()[0]);
  }
  return new Float64Array(paths.slice(0, simulations)).sort();
}

describe('a simulation with a seed', () => {
  for (const [kind, run] of [
    ['portfolioRisk', (options) => runPortfolioRisk(book, options)],
    ['projection', (options) => projectAssets(assets, longPlan, options)],
  ] as const) {
    it(`gives the same bits however a ${kind} is sharded`, async () => {
      let shards = 0;
      const planned = await run({ onRound: (round) => (shards = round.shards.length) });
      expect(shards).to.be.above(1);
      for (const size of [1, 37, 1e6]) {
        expect(await run({ onRound: reshard(size) })).to.eql(planned);
      }
    });
  }

  it('gives the order statistics of all its paths, ties or none', async () => {
    const exact = fc.asyncProperty(
      fc.oneof(fc.integer({ min: 2, max: 50 }), fc.integer({ min: 2, max: 90_000 })),
      fc.constantFrom(0.001, 0.5, 0.9, 0.99, 0.99999),
      // The small ones leave only a few distinct values.
      fc.constantFrom(0, 1e-16, 1e-14, 0.3),
      fc.string(),
      async (simulations, confidence, volatility, seed) => {
        const spec = {
          prices: [64],
          volatility: [volatility],
          horizonDays: 1,
          confidence,
          simulations,
        };
        const result = await runPortfolioRisk(spec, { seed });
        const paths = allPaths(64, volatility, simulations, seed);
        const position = (1 - confidence) * (simulations - 1);
        const [lower, upper] = [paths[Math.floor(position)], paths[Math.ceil(position)]];
        expect(result.valueAtRisk).to.equal(lower + (position % 1) * (upper - lower));

        const tail = paths.subarray(0, Math.floor(position) + 1);
        const tailMean = tail.reduce((total, value) => total + value) / tail.length;
        expect(result.expectedShortfall).to.be.closeTo(tailMean, 1e-9 * volatility);
        expect(result.histogram.counts.reduce((total, count) => total + count)).to.equal(
          simulations,
        );
      },
    );
    await fc.assert(exact, { seed: 1, numRuns: 150 });
  });

  it('bins every path', async () => {
    const spec = { prices: [64], volatility: [0.3], horizonDays: 1, simulations: 9999 };
    const { edges, counts } = (await runPortfolioRisk(spec, { seed: 'bins' })).histogram;
    const paths = allPaths(64, 0.3, 9999, 'bins');
    const bounds = [-Infinity, ...edges.slice(1, -1), Infinity];
    const inBin = (_, bin) => paths.filter((x) => x >= bounds[bin] && x < bounds[bin + 1]).length;
    expect(counts).to.have.length(40).and.eql(counts.map(inBin));
  });

  it('runs again when a bracket misses, and finds the same quantile', async () => {
    let rounds = 0;
    const misplace = ({ state }) => {
      if (rounds++ === 0) state.brackets[0] = { low: 0, high: 0.1 };
    };
    const { valueAtRisk, standardError } = await runPortfolioRisk(book);
    expect(await runPortfolioRisk(book, { onRound: misplace })).to.include({
      valueAtRisk,
      standardError,
    });
    expect(rounds).to.equal(2);
  });

  for (const volatility of [0, 0.02]) {
    it(`passes on under 0.5% of 10 million paths, at volatility ${volatility}`, async () => {
      let bytes = 0;
      const onPartials = (partials) => (bytes += serialize(partials).length);
      await runPortfolioRisk(
        { prices: [1], volatility: [volatility], simulations: 1e7 },
        { onPartials },
      );
      expect(bytes).to.be.within(1, 0.005 * 8 * 1e7);
    });
  }

  // Users keep seeds to reproduce old reports. If this fails, undo the change: do not update it.
  it('gives the result that it always has', async () => {
    const digests = {};
    for (const seed of ['1', '11', 'année']) {
      const results = [
        await runValueAtRisk({ returns: [0.01, -0.02, 0.004] }, { seed }),
        await runPortfolioRisk({ ...book, simulations: 100_000 }, { seed }),
        await projectAssets(assets, { ...plan, simulations: 5000 }, { seed }),
        await projectAssets(assets, { timeHorizonYears: 5, simulations: 5000 }, { seed }),
      ];
      const figures = results.map((result) => [
        result.valueAtRisk,
        result.expectedShortfall,
        result.standardError,
        result.histogram,
        result.years,
      ]);
      digests[seed] = createHash('sha256')
        .update(JSON.stringify(figures))
        .digest('hex')
        .slice(0, 16);
    }
    expect(digests).to.eql({
      1: '79c4f0d613924ca6',
      11: '423fa5e2a7268a6c',
      année: '0cece359406f7337',
    });
  });
});
