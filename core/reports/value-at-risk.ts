import { z } from 'zod';
import { simulationLimits as limits } from '../limits/simulations.js';
import { withRules } from '../resources/rules.js';
import {
  confidence,
  horizonDays,
  identifier,
  riskResultFields,
  simulations,
} from './simulation-fields.js';

export const valueAtRiskSchema = withRules(
  z.strictObject({
    returns: z
      .array(z.number())
      .min(2)
      .max(limits.returns)
      .optional()
      .describe('Past daily returns, as fractions: 0.01 is 1%. Or give source and portfolioId.'),
    source: identifier
      .optional()
      .describe("The pool's PostgreSQL data source that holds portfolio_daily_history."),
    portfolioId: identifier
      .optional()
      .describe('The portfolio whose last 365 days of returns are read from source.'),
    confidence: confidence(0.99),
    horizonDays: horizonDays(5),
    simulations: simulations(10_000, limits.riskPaths),
    initialValue: z.number().default(100).describe("Today's value. Negative for a short position."),
  }),
  {
    message: 'give either returns, or both source and portfolioId',
    cel: 'has(self.source) == has(self.portfolioId) && has(self.source) != has(self.returns)',
    holds: ({ returns, source, portfolioId }) =>
      returns ? !source && !portfolioId : Boolean(source && portfolioId),
  },
).describe('Value at risk of one position, by geometric Brownian motion fitted to its returns.');

export const valueAtRiskResultSchema = z.object({
  ...riskResultFields,
  observations: z.int().describe('Returns that the model was fitted to.'),
  drift: z.number().describe('The daily drift: the mean return, less half its variance.'),
  volatility: z.number().describe('The population standard deviation of the returns.'),
});

export type ValueAtRiskSpec = z.output<typeof valueAtRiskSchema>;
export type ValueAtRiskResult = z.output<typeof valueAtRiskResultSchema>;
