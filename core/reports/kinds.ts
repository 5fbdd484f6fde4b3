import type { z } from 'zod';
import { aggregateSchema } from './aggregate.js';
import { portfolioRiskSchema } from './portfolio-risk.js';
import { projectionSchema } from './projection.js';
import { valueAtRiskSchema } from './value-at-risk.js';

/** What the engine knows of a kind of report. Its maths is registered in processor/reports/kinds.ts. */
export interface ReportKind<Schema extends z.ZodType = z.ZodType> {
  /** What users write. */
  schema: Schema;
  /** The field of the result that sums it up. */
  headline: string;
  /** The data source that a spec reads. `entry` is what a pod caches of it. */
  source?(spec: z.output<Schema>): SourceUse | undefined;
  /** A field that `<field>From` can name in a bucket. */
  byReference?: { field: string; shape: 'list' | 'matrix' };
}

export interface SourceUse {
  type: 'postgres' | 'http';
  name: string;
  entry?: string;
}

const kind = <Schema extends z.ZodType>(definition: ReportKind<Schema>) => definition;

export const reportKinds = {
  valueAtRisk: kind({
    schema: valueAtRiskSchema,
    headline: 'valueAtRisk',
    source: ({ source }) => (source ? { type: 'postgres', name: source } : undefined),
    byReference: { field: 'returns', shape: 'list' },
  }),
  portfolioRisk: kind({
    schema: portfolioRiskSchema,
    headline: 'valueAtRisk',
    byReference: { field: 'correlation', shape: 'matrix' },
  }),
  projection: kind({
    schema: projectionSchema,
    headline: 'projectionValue',
    source: ({ source, customerId }) => ({ type: 'http', name: source, entry: customerId }),
  }),
  aggregate: kind({
    schema: aggregateSchema,
    headline: 'rowCount',
    source: ({ source }) => ({ type: 'postgres', name: source }),
  }),
};

export type KindName = keyof typeof reportKinds;

export const KIND_NAMES = Object.keys(reportKinds) as KindName[];

export function kindNamed(name: KindName): ReportKind {
  return reportKinds[name];
}

/** The kind of a spec that its schema has accepted. */
export function kindOf(spec: Partial<Record<KindName, unknown>>): KindName {
  return KIND_NAMES.find((name) => spec[name] !== undefined)!;
}
