import type { AggregateSpec } from '../../../core/reports/aggregate.js';
import type { Sql } from '../../sources/data-sources.js';
import { columnOf, type Table } from './catalogue.js';
import { conditionsOf, parameters, where } from './conditions.js';
import { splitMeasure, wholeMeasure, type Part } from './measures.js';
import { rangeConditions, type Range } from './ranges.js';

/** The group's columns always come first in the select list. */
function byGroup(clause: 'GROUP BY' | 'ORDER BY', { groupBy }: AggregateSpec): string {
  return groupBy.length > 0 ? `${clause} ${groupBy.map((_, index) => index + 1).join(', ')}` : '';
}

/** The columns of a partial group: its keys, then each measure's parts. */
function partsOf(spec: AggregateSpec, table: Table): Part[] {
  return [
    ...spec.groupBy.map((name) => columnOf(table, name)),
    ...spec.measures.flatMap((measure) => splitMeasure(measure, table).parts),
  ];
}

export function wholeQuery(spec: AggregateSpec, table: Table): Sql {
  const { values, bind } = parameters();
  const selected = [
    ...spec.groupBy.map((name) => columnOf(table, name).sql),
    ...spec.measures.map((measure) => wholeMeasure(measure, table)),
  ];
  const text = `
    SELECT ${selected.join(', ')} FROM ${table.sql} ${where(conditionsOf(spec, table, bind))}
    ${byGroup('GROUP BY', spec)} ${byGroup('ORDER BY', spec)}`;
  return { text, values };
}

export function partialQuery(spec: AggregateSpec, table: Table, range: Range, limit: number): Sql {
  const { values, bind } = parameters();
  const selected = partsOf(spec, table).map(({ sql }) => sql);
  const conditions = [...conditionsOf(spec, table, bind), ...rangeConditions(range, table, bind)];
  const text = `
    SELECT ${selected.join(', ')} FROM ${table.sql} ${where(conditions)}
    ${byGroup('GROUP BY', spec)} LIMIT ${bind(limit)}`;
  return { text, values, asText: true };
}

/**
 * Hands the partial groups back to PostgreSQL under their own types and collations. Only it knows
 * that 1.0 and 1.00 are one group, or which of two strings comes first.
 */
export function mergeQuery(spec: AggregateSpec, table: Table, groups: (string | null)[][]): Sql {
  const { values, bind } = parameters();
  const parts = partsOf(spec, table);
  const arrays = parts.map((_, index) => `${bind(groups.map((group) => group[index]))}::text[]`);
  const aliases = parts.map((_, index) => `part${index}`);
  const unread = parts.map(
    ({ type, collation }, index) =>
      `(part${index}::${type}${collation ? ` COLLATE ${collation}` : ''})`,
  );

  const selected = unread.splice(0, spec.groupBy.length);
  for (const measure of spec.measures) {
    const split = splitMeasure(measure, table);
    selected.push(split.merge(...unread.splice(0, split.parts.length)));
  }
  const text = `
    SELECT ${selected.join(', ')}
    FROM unnest(${arrays.join(', ')}) AS partials (${aliases.join(', ')})
    ${byGroup('GROUP BY', spec)} ${byGroup('ORDER BY', spec)}`;
  return { text, values };
}
