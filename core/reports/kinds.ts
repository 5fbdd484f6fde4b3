import { z } from 'zod';
import { objectRefSchema } from '../jobs/object-ref.js';
import { withRules } from '../resources/rules.js';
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
  /** A field that `<field>From` can name in a bucket, and the schema to meet once it is read. */
  byReference?: { field: string; shape: 'list' | 'matrix'; schema: z.ZodType };
}

export interface SourceUse {
  type: 'postgres' | 'http';
  name: string;
  entry?: string;
}

const kind = <Schema extends z.ZodType>(definition: ReportKind<Schema>) => definition;

export const reportKinds = {
  valueAtRisk: kind({
    schema: withRules(
      z
        .strictObject({
          ...valueAtRiskSchema.shape,
          returnsFrom: objectRefSchema.optional().describe('An object that holds the returns.'),
        })
        .describe(valueAtRiskSchema.description!),
      {
        message: 'give either returns, or returnsFrom, or both source and portfolioId',
        cel:
          'has(self.source) == has(self.portfolioId) && ' +
          '[has(self.returns), has(self.returnsFrom), has(self.source)].exists_one(given, given)',
        holds: ({ returns, returnsFrom, source, portfolioId }) =>
          !source === !portfolioId && [returns, returnsFrom, source].filter(Boolean).length === 1,
      },
    ),
    headline: 'valueAtRisk',
    source: ({ source }) => (source ? { type: 'postgres', name: source } : undefined),
    byReference: { field: 'returns', shape: 'list', schema: valueAtRiskSchema },
  }),
  portfolioRisk: kind({
    schema: withRules(
      portfolioRiskSchema
        .safeExtend({
          correlationFrom: objectRefSchema
            .optional()
            .describe('An object that holds the correlation matrix.'),
        })
        .meta({ ...portfolioRiskSchema.meta() }),
      {
        message: 'give correlation or correlationFrom, not both',
        cel: '!has(self.correlation) || !has(self.correlationFrom)',
        holds: ({ correlation, correlationFrom }) => !correlation || !correlationFrom,
      },
    ),
    headline: 'valueAtRisk',
    byReference: { field: 'correlation', shape: 'matrix', schema: portfolioRiskSchema },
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
