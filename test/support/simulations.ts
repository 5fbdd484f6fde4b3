import { readFileSync } from 'node:fs';
import { deserialize, serialize } from 'node:v8';
import { portfolioRiskSchema } from '../../core/reports/portfolio-risk.js';
import { projectionSchema } from '../../core/reports/projection.js';
import { valueAtRiskSchema } from '../../core/reports/value-at-risk.js';
import { portfolioRisk } from '../../processor/reports/portfolio-risk.js';
import { projection } from '../../processor/reports/projection.js';
import { valueAtRisk } from '../../processor/reports/value-at-risk.js';

export const reference = JSON.parse(
  readFileSync(new URL('../fixtures/simulations/reference.json', import.meta.url), 'utf8'),
);

const travel = (value) => deserialize(serialize(value));

/** Takes a report through its rounds. `onRound` may change a round before it runs. */
async function run(
  report,
  spec,
  { seed = 'test', sources, onRound = () => {}, onPartials = () => {} } = {},
) {
  const context = { seed, sources, signal: new AbortController().signal };
  let step = await report.plan(spec, context);
  while (step.shards) {
    onRound(step);
    const state = travel(step.state);
    const partials = travel(
      await Promise.all(step.shards.map((shard) => report.shard(state, shard, context))),
    );
    onPartials(partials);
    step = await report.merge(state, partials, context);
  }
  return step.result;
}

export const runValueAtRisk = (spec, options) =>
  run(valueAtRisk, valueAtRiskSchema.parse(spec), options);

export const runPortfolioRisk = (spec, options) =>
  run(portfolioRisk, portfolioRiskSchema.parse(spec), options);

export const runProjection = (spec, options) =>
  run(projection, projectionSchema.parse({ customerId: 'c1', ...spec }), options);

/** Projects these assets without a server. */
export function projectAssets(assets, spec, options) {
  const sources = { http: () => ({ fields: {}, get: async () => ({ assets }) }) };
  return runProjection(spec, { sources, ...options });
}
