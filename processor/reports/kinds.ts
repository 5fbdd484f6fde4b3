import type { KindName } from '../../core/reports/kinds.js';
import { aggregate } from './aggregate.js';
import { portfolioRisk } from './portfolio-risk.js';
import { projection } from './projection.js';
import type { Report } from './report.js';
import { valueAtRisk } from './value-at-risk.js';

export type AnyReport = Report<unknown, unknown, unknown, unknown>;

/** The maths of each kind in core/reports/kinds.ts. The compiler finds one that is missing. */
export const reports: Record<KindName, AnyReport> = {
  valueAtRisk,
  portfolioRisk,
  projection,
  aggregate,
};
