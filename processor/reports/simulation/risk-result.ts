import type { Estimates } from './estimates.js';
import type { RiskInputs } from './risk-model.js';

/** The figures that valueAtRisk and portfolioRisk share. */
export function riskResult(inputs: RiskInputs, estimates: Estimates) {
  return {
    valueAtRisk: estimates.quantiles[0]!,
    expectedShortfall: estimates.tailMean,
    standardError: estimates.standardError,
    initialValue: inputs.initialValue,
    confidence: inputs.confidence,
    horizonDays: inputs.horizonDays,
    histogram: estimates.histogram,
  };
}
