import { aggregateLimits as limits } from '../../core/limits/sources.js';
import type { AggregateSpec } from '../../core/reports/aggregate.js';
import type { Sql } from '../sources/data-sources.js';
import { toObjects } from '../sources/postgres/database.js';
import { describeTable, type Table } from './aggregate/catalogue.js';
import { canMerge } from './aggregate/measures.js';
import { mergeQuery, partialQuery, wholeQuery } from './aggregate/queries.js';
import { splitIntoRanges, type Range } from './aggregate/ranges.js';
import type { Finished, Report, ReportContext } from './report.js';

interface State {
  spec: AggregateSpec;
  table: Table;
  shardCount: number;
}

/** A range's partial groups, as PostgreSQL wrote them, or null if they are past the limits. */
type Partial = (string | null)[][] | null;

/** The query starts when the first batch is asked for. */
function finish(spec: AggregateSpec, sql: Sql, { sources, signal }: ReportContext): Finished {
  const columns = [...spec.groupBy, ...spec.measures.map(({ name }) => name)];
  async function* rows() {
    for await (const batch of sources.postgres(spec.source).stream(sql, signal)) {
      yield toObjects(columns, batch);
    }
  }
  return { result: { columns }, rows: rows() };
}

/** PostgreSQL does all the grouping and all the arithmetic, the merging of ranges included. */
export const aggregate: Report<AggregateSpec, State, Range, Partial> = {
  async plan(spec, context) {
    const source = context.sources.postgres(spec.source);
    const table = await describeTable(source, spec, context.signal);
    const count = Math.min(context.parallelism ?? 1, limits.shards);
    const shards =
      count > 1 && spec.measures.every((measure) => canMerge(measure, table))
        ? await splitIntoRanges(source, { spec, table, count }, context.signal)
        : [];
    if (shards.length < 2) return finish(spec, wholeQuery(spec, table), context);
    return { state: { spec, table, shardCount: shards.length }, shards, progress: 0.9 };
  },

  async shard({ spec, table, shardCount }, range, { sources, signal }) {
    const maxGroups = Math.floor(limits.partialGroups / shardCount);
    const sql = partialQuery(spec, table, range, maxGroups + 1);
    const groups: NonNullable<Partial> = [];
    let bytes = 0;
    for await (const batch of sources.postgres(spec.source).stream(sql, signal)) {
      groups.push(...(batch as typeof groups));
      bytes += Buffer.byteLength(JSON.stringify(batch));
      if (groups.length > maxGroups || bytes > limits.partialBytes / shardCount) return null;
    }
    return groups;
  },

  async merge({ spec, table }, partials, context) {
    const sql = partials.every((partial) => partial !== null)
      ? mergeQuery(spec, table, partials.flat())
      : wholeQuery(spec, table);
    return finish(spec, sql, context);
  },
};
