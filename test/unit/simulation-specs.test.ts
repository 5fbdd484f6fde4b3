import { expect } from 'chai';
import fc from 'fast-check';
import { correlationFault, factorCorrelation } from '../../core/reports/correlation.js';
import { portfolioRiskSchema } from '../../core/reports/portfolio-risk.js';
import { projectionSchema } from '../../core/reports/projection.js';
import { valueAtRiskSchema } from '../../core/reports/value-at-risk.js';
import { reference } from '../support/simulations.js';

const dot = (a, b) => a.reduce((total, entry, i) => total + entry * (b[i] ?? 0), 0);

function refusal(schema, spec) {
  const issues = schema.safeParse(spec).error?.issues ?? [];
  return issues.map(({ path, message }) => `${path.join('.')}: ${message}`).join('\n');
}

describe('simulation specs', () => {
  const three = { prices: [1, 2, 3], volatility: [0.1, 0.1, 0.1] };
  const matrix = (ab, ac, bc, ba = ab, aa = 1) => ({
    ...three,
    correlation: [
      [aa, ab, ac],
      [ba, 1, bc],
      [ac, bc, 1],
    ],
  });

  it('fills in the defaults', () => {
    expect(valueAtRiskSchema.parse({ returns: [0, 1] })).to.include({
      confidence: 0.99,
      horizonDays: 5,
      simulations: 10_000,
      initialValue: 100,
    });
    expect(portfolioRiskSchema.parse(three)).to.include({
      confidence: 0.95,
      horizonDays: 252,
      simulations: 100_000,
    });
    expect(projectionSchema.parse({ customerId: 'c', timeHorizonYears: 1 })).to.include({
      source: 'portfolios',
      riskProfile: 'moderate',
      monthlyContribution: 0,
      simulations: 100_000,
    });
  });

  const many = Array(200).fill(1);
  for (const [schema, spec, message] of [
    [valueAtRiskSchema, {}, 'either returns'],
    [valueAtRiskSchema, { source: 'warehouse' }, 'both source and portfolioId'],
    [valueAtRiskSchema, { returns: [0, 1], portfolioId: 'p' }, 'give either'],
    [valueAtRiskSchema, { returns: [0] }, 'returns:'],
    [valueAtRiskSchema, { returns: [0, NaN] }, 'returns.1:'],
    [valueAtRiskSchema, { returns: [0, 1], confidence: 99 }, 'confidence:'],
    [valueAtRiskSchema, { returns: [0, 1], horizon: 5 }, '"horizon"'],
    [portfolioRiskSchema, { ...three, volatility: [0.1] }, 'volatility must have one entry'],
    [portfolioRiskSchema, { ...three, quantities: [1] }, 'quantities must have one entry'],
    [portfolioRiskSchema, { ...three, volatility: [0, 0, -1] }, 'volatility.2:'],
    [portfolioRiskSchema, { prices: many, volatility: many, simulations: 1e9 }, 'times assets'],
    [portfolioRiskSchema, { ...three, correlation: [[1], [0, 1], [0, 0, 1]] }, '3 rows of 3'],
    [portfolioRiskSchema, matrix(1.2, 0, 0), 'correlation[0][1] is 1.2'],
    [portfolioRiskSchema, matrix(0.5, 0, 0, 0.2), 'must be symmetric'],
    [portfolioRiskSchema, matrix(0, 0, 0, 0, 0.04), 'diagonal must be 1'],
    [portfolioRiskSchema, matrix(0.9, 0.9, -0.9), 'correlation is impossible'],
    [portfolioRiskSchema, matrix(-0.51, -0.51, -0.51), 'row 2 contradicts'],
    [projectionSchema, { customerId: 'c', timeHorizonYears: 0 }, 'timeHorizonYears:'],
    [projectionSchema, { customerId: 'c', timeHorizonYears: 1, correlation: 2 }, 'correlation:'],
  ] as const) {
    it(`refuses with "${message}"`, () => expect(refusal(schema, spec)).to.include(message));
  }

  it('accepts a singular matrix that NumPy rounded to two decimals', () => {
    expect(correlationFault(reference.roundedSingular, 20)).to.equal(undefined);
    expect(factorCorrelation(reference.roundedSingular).shrinkage).to.be.within(0.005, 0.03);
  });

  it('factors any true matrix, however singular or rounded, to within the rounding', () => {
    const loadings = fc.array(fc.integer({ min: -1000, max: 1000 }), {
      minLength: 3,
      maxLength: 3,
    });
    const assets = fc.array(
      loadings.filter((each) => dot(each, each) > 0),
      { minLength: 1, maxLength: 12, size: 'max' },
    );
    const factored = fc.property(assets, fc.constantFrom(2, 4, 8, 17), (vectors, decimals) => {
      const cosine = (a, b) => dot(a, b) / Math.sqrt(dot(a, a) * dot(b, b));
      const printed = vectors.map((a) =>
        vectors.map((b) => Number(cosine(a, b).toFixed(decimals))),
      );
      expect(correlationFault(printed, printed.length)).to.equal(undefined);
      const { rows, shrinkage } = factorCorrelation(printed);
      expect(shrinkage).to.be.below(printed.length * 10 ** -decimals + 1e-11);
      rows.forEach((a, i) =>
        rows.forEach((b, j) => {
          expect(dot(a, b)).to.be.closeTo(i === j ? 1 : printed[i][j] * (1 - shrinkage), 1e-12);
        }),
      );
    });
    fc.assert(factored, { seed: 1, numRuns: 200 });
  });
});
