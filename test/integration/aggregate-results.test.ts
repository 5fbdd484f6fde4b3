import { readFile } from 'node:fs/promises';
import { expect } from 'chai';
import fc from 'fast-check';
import pg from 'pg';
import { openSources } from '../../processor/sources/open-sources.js';
import { startPostgres } from '../support/postgres.js';
import { envWith, runAggregate } from '../support/sources.js';

// Floating-point values are multiples of 1/8, so that their sums are exact in any order.
const FIXTURE = `
  CREATE COLLATION caseless (provider = icu, locale = '@colStrength=secondary', deterministic = false);
  CREATE TYPE size AS ENUM ('small', 'medium', 'large');
  CREATE DOMAIN cents AS numeric(20, 2);
  CREATE DOMAIN price AS cents;
  SELECT setseed(0.5);
  CREATE TABLE facts AS SELECT
    id,
    (ARRAY['a', 'B', 'é', '', 'NULL', 'x"\\,{''}', NULL])[1 + id % 7] COLLATE "en-x-icu" AS word,
    (ARRAY['small', 'medium', 'large', NULL])[1 + id / 130]::size AS size,
    (ARRAY['x', 'yy', NULL])[1 + id % 3]::char(4) AS code,
    nullif(id % 3, 2) = 1 AS flag,
    nullif(id % 11 - 5, 3)::smallint AS small,
    9223372036854775807 - (random() * 1e6)::bigint AS big,
    round(random()::numeric * 10 ^ (id % 19)::numeric - 40, id % 23) AS exact,
    CASE WHEN id % 5 > 0 THEN random() * 1000 END::price AS price,
    CASE WHEN id % 9 > 0 THEN floor(random() * 800) / 8 END AS wide,
    (floor(random() * 80) / 8)::real AS narrow,
    make_interval(days => id % 40, secs => id * 1.25) AS lag,
    CASE WHEN id % 13 > 0 THEN timestamptz '2024-03-01Z' + id * interval '59:59.999999' END AS at,
    timestamp '2024-03-01' + id * interval '1 hour' AS local,
    date '2024-03-01' + id / 24 AS day
  FROM generate_series(1, 500) AS id;
  ALTER TABLE facts ADD PRIMARY KEY (id);
  CREATE VIEW facts_view AS SELECT * FROM facts;
  CREATE TABLE keyless AS SELECT * FROM facts;
  CREATE TABLE empty (LIKE facts INCLUDING ALL);

  CREATE SCHEMA "Sales";
  CREATE TABLE "Sales"."Order Lines" ("Id" int PRIMARY KEY, "a""b; --" text, "__proto__" int);
  INSERT INTO "Sales"."Order Lines" VALUES (1, 'x', 5), (2, 'x', 5), (3, 'y', NULL);

  CREATE TABLE spelled (id int PRIMARY KEY, amount numeric, name text COLLATE caseless, zero float8, span interval);
  INSERT INTO spelled VALUES (1, 1.0, 'ada', '0', '1 day'), (100, 1.00, 'ADA', '-0', '24 hours');

  CREATE TABLE words (id int PRIMARY KEY, word text COLLATE "en-x-icu");
  INSERT INTO words VALUES (1, 'a'), (100, 'B');

  CREATE TABLE edges (id bigint PRIMARY KEY, at timestamptz, kind int, exact numeric, wide float8);
  INSERT INTO edges VALUES
    (-9223372036854775808, '-infinity', 1, 'NaN', 'NaN'), (-1, '0044-03-15Z BC', 1, 1, 1),
    (0, NULL, 2, 'Infinity', 'Infinity'), (9223372036854775807, 'infinity', 2, 1, 1),
    (5, '2024-01-01Z', 3, 7, 7), (6, '2024-01-01 23:59:59.999999Z', 4, NULL, NULL),
    (-7, '2024-01-02Z', 5, 2, 2), (7, '2023-12-31 23:59:59.999999Z', 5, 2, 2);
  CREATE VIEW edges_view AS SELECT * FROM edges;

  CREATE TABLE offset_values AS SELECT id, 1e9 + random() AS wide FROM generate_series(1, 1000) id;
  ALTER TABLE offset_values ADD PRIMARY KEY (id);

  CREATE VIEW typed AS SELECT
    9007199254740991 AS safe, 9007199254740993 AS unsafe, 2.5500000000000000000 AS short,
    1 / 3.0 AS long, 1e-400 AS tiny, 0.1::float8 + 0.2::float8 AS float, 'NaN'::float8 AS nan,
    date '2024-03-10' AS day, timestamp '2024-03-10 02:30:00.000001' AS local,
    timestamptz '2024-03-10 02:30+02' AS at, interval '36 hours' AS span, true AS flag;

  ALTER DATABASE postgres SET TimeZone = 'Pacific/Kiritimati';
  ALTER DATABASE postgres SET DateStyle = 'SQL, DMY';
  ALTER DATABASE postgres SET IntervalStyle = 'sql_standard';
  ALTER DATABASE postgres SET extra_float_digits = -3`;

const TABLES = [
  ...'facts facts_view keyless empty spelled words edges edges_view offset_values typed'.split(' '),
  'Sales.Order Lines',
  '"Sales"."Order Lines"',
  'sales.order_facts',
];

const count = { name: 'count', function: 'count' };
const measures = (columns, functions) =>
  columns.flatMap((column) =>
    functions.map((name) => ({ name: `${name}_${column}`, function: name, column })),
  );
const ALL = ['count', 'sum', 'avg', 'min', 'max', 'stddev'];
const EVERY_MEASURE = [
  count,
  ...measures(['id', 'small', 'big', 'exact', 'price'], ALL),
  ...measures(['wide', 'narrow', 'lag'], ['sum', 'avg', 'min', 'max']),
  ...measures(['word', 'size', 'code', 'at', 'local', 'day'], ['min', 'max']),
];

describe('aggregate results', () => {
  let postgres, pod, oracle;

  before(async () => {
    postgres = await startPostgres();
    await postgres.query(await readFile('examples/sql/sales.sql', 'utf8'));
    await postgres.query(FIXTURE);
    pod = openSources(
      envWith([{ name: 'warehouse', postgres: { url: postgres.url, tables: TABLES } }]),
    );
    oracle = new pg.Client(postgres.url);
    await oracle.connect();
    await oracle.query(`SET TimeZone = 'UTC'; SET extra_float_digits = 3`);
  });

  after(async () => {
    await oracle?.end();
    await pod?.close();
    await postgres?.stop();
  });

  const rowsOf = async (spec, parallelism) => (await runAggregate(pod, spec, { parallelism })).rows;

  /** PostgreSQL reads our JSON back into its own result's types, and compares digit for digit. */
  async function expectOwnResult(spec, where = 'true', parallelisms = [1, 4]) {
    const keys = spec.groupBy ?? [];
    const selected = spec.measures.map((m) => `${m.function}(${m.column ?? '*'}) AS ${m.name}`);
    await oracle.query(`
      DROP TABLE IF EXISTS own;
      CREATE TEMP TABLE own AS SELECT ${[...keys, ...selected].join()} FROM ${spec.table}
      WHERE ${where} ${keys.length ? `GROUP BY ${keys.join()} ORDER BY ${keys.join()}` : ''}`);
    let last;
    for (const parallelism of parallelisms) {
      last = await runAggregate(pod, spec, { parallelism });
      const { rows } = await oracle.query(
        `SELECT ours::text, theirs::text, ours IS NOT DISTINCT FROM theirs AS same
         FROM (SELECT jsonb_agg(own) AS theirs FROM own) AS a,
           (SELECT jsonb_agg(r) AS ours FROM json_populate_recordset(NULL::own, $1) AS r) AS b`,
        [JSON.stringify(last.rows)],
      );
      if (!rows[0].same) expect(rows[0].ours, `parallelism ${parallelism}`).to.eql(rows[0].theirs);
    }
    return last;
  }

  for (const groupBy of [[], ['word'], ['size', 'flag'], ['code', 'day'], ['at'], ['lag']]) {
    it(`equals GROUP BY (${groupBy.join()}) for every function and type, whole and in ranges`, async () => {
      const spec = { table: 'facts', groupBy, measures: EVERY_MEASURE };
      expect((await expectOwnResult(spec)).partials).to.have.length(4);
    });
  }

  for (const [table, timeColumn, ranges] of [
    ['facts_view', undefined, 0],
    ['keyless', undefined, 0],
    ['empty', undefined, 0],
    ['facts_view', 'at', 4],
    ['keyless', 'local', 4],
    ['keyless', 'day', 4],
  ]) {
    it(`reads ${table} with timeColumn ${timeColumn} in ${ranges || 'no'} ranges`, async () => {
      const spec = { table, timeColumn, groupBy: ['word'], measures: EVERY_MEASURE };
      expect((await expectOwnResult(spec)).partials).to.have.length(ranges);
    });
  }

  it('gives no groups for an empty range, or one row if nothing is grouped', async () => {
    const spec = { table: 'facts', timeColumn: 'at', startDate: '2030-01-01' };
    const totals = [count, ...measures(['exact'], ['sum', 'avg', 'stddev'])];
    for (const parallelism of [1, 4]) {
      expect(await rowsOf({ ...spec, groupBy: ['word'] }, parallelism)).to.eql([]);
      expect(await rowsOf({ ...spec, measures: totals }, parallelism)).to.eql([
        { count: 0, sum_exact: null, avg_exact: null, stddev_exact: null },
      ]);
    }
  });

  it("takes whole UTC days, both included, whatever the server's zone", async () => {
    const day = { timeColumn: 'at', startDate: '2024-01-01', endDate: '2024-01-01' };
    expect(await rowsOf({ table: 'edges', groupBy: ['id'], ...day })).to.eql([
      { id: 5 },
      { id: 6 },
    ]);
  });

  it('loses no row to extreme, infinite or NULL keys, and keeps NaN and Infinity', async () => {
    const spec = { groupBy: ['kind'], measures: [count, ...measures(['exact', 'wide'], ALL)] };
    for (const source of [{ table: 'edges' }, { table: 'edges_view', timeColumn: 'at' }]) {
      expect((await expectOwnResult({ ...spec, ...source })).partials).to.have.length(4);
    }
  });

  it('merges keys that are equal but written differently', async () => {
    const groupBy = ['amount', 'name', 'zero', 'span'];
    const spec = { table: 'spelled', groupBy, measures: [count] };
    const { rows, partials } = await runAggregate(pod, spec, { parallelism: 2 });
    expect(partials.map((groups) => groups[0][0])).to.eql(['1.0', '1.00']);
    expect(rows.map((row) => row.count)).to.eql([2]);
  });

  it("merges min and max under the column's collation", async () => {
    const spec = { table: 'words', measures: measures(['word'], ['min', 'max']) };
    const { rows, partials } = await runAggregate(pod, spec, { parallelism: 2 });
    expect(partials).to.have.length(2);
    expect(rows).to.eql([{ min_word: 'a', max_word: 'B' }]);
  });

  it('merges a floating-point deviation that is tiny beside its mean', async () => {
    const { rows } = await oracle.query('SELECT stddev(wide) FROM offset_values');
    const spec = { table: 'offset_values', measures: measures(['wide'], ['stddev']) };
    expect((await rowsOf(spec, 7))[0].stddev_wide).to.be.closeTo(rows[0].stddev, 1e-6);
  });

  it('writes a number as a string only where a double would lose digits, and times in UTC', async () => {
    const expected = {
      safe: 9007199254740991,
      unsafe: '9007199254740993',
      short: 2.55,
      long: '0.33333333333333333333',
      tiny: `0.${'0'.repeat(399)}1`,
      float: 0.1 + 0.2,
      nan: 'NaN',
      day: '2024-03-10',
      local: '2024-03-10T02:30:00.000001',
      at: '2024-03-10T00:30:00Z',
      span: '36:00:00',
      flag: true,
    };
    expect(await rowsOf({ table: 'typed', groupBy: Object.keys(expected) })).to.eql([expected]);
  });

  for (const table of ['Sales.Order Lines', '"Sales"."Order Lines"']) {
    it(`keeps awkward names as they are in ${table}`, async () => {
      const name = `"; ${'long'.repeat(20)}`;
      const groupBy = ['a"b; --', '__proto__'];
      const spec = { table, groupBy, measures: [{ name, function: 'sum', column: 'Id' }] };
      for (const parallelism of [1, 3]) {
        const { result, rows } = await runAggregate(pod, spec, { parallelism });
        expect(result.columns).to.eql([...groupBy, name]);
        expect(rows.map(Object.keys)).to.eql([result.columns, result.columns]);
        expect(rows.flatMap(Object.values)).to.eql(['x', 5, 3, 'y', null, 3]);
      }
    });
  }

  it("reads the example's join, window function and SQL function through its view", async () => {
    const spec = {
      table: 'sales.order_facts',
      groupBy: ['country', 'first_order'],
      measures: [{ name: 'revenue', function: 'sum', column: 'revenue' }],
      timeColumn: 'placed_at',
      startDate: '2025-01-01',
      endDate: '2025-01-31',
    };
    expect(await rowsOf(spec, 3)).to.eql([
      { country: 'DE', first_order: false, revenue: 40 },
      { country: 'DE', first_order: true, revenue: 109.99 },
      { country: 'JP', first_order: true, revenue: 200 },
      { country: null, first_order: true, revenue: 5.5 },
    ]);
  });

  it('equals GROUP BY for any groups, measures, filters, dates and parallelism', async () => {
    const OPERATORS = { eq: '=', ne: '<>', lt: '<', le: '<=', gt: '>', ge: '>=' };
    const literal = (value) => (typeof value === 'string' ? pg.escapeLiteral(value) : value);
    function condition({ column, operator, values }) {
      if (operator === 'isNull') return `${column} IS NULL`;
      if (operator === 'isNotNull') return `${column} IS NOT NULL`;
      if (operator !== 'in') return `${column} ${OPERATORS[operator]} ${literal(values[0])}`;
      return values.length ? `${column} IN (${values.map(literal).join()})` : 'false';
    }

    const date = fc.integer({ min: 1, max: 24 }).map((d) => `2024-03-${`${d}`.padStart(2, '0')}`);
    const filtersOn = ([column, value]) =>
      [
        [Object.keys(OPERATORS), fc.tuple(value)],
        [['in'], fc.array(value, { maxLength: 4 })],
        [['isNull', 'isNotNull'], fc.constant([])],
      ].map(([operators, values]) =>
        fc.record({ column: fc.constant(column), operator: fc.constantFrom(...operators), values }),
      );
    const filter = fc.oneof(
      ...Object.entries({
        id: fc.integer({ min: 0, max: 510 }),
        small: fc.constantFrom(-2, 0, 1, 2.5, 40_000, -32_768),
        word: fc.constantFrom('a', 'b', '', 'NULL', `x"\\,{'}`, `' OR true --`),
        size: fc.constantFrom('small', 'large'),
        price: fc.constantFrom(500.5, '250.25'),
        flag: fc.boolean(),
        day: date,
      }).flatMap(filtersOn),
    );
    const specs = fc.record({
      table: fc.constantFrom('facts', 'facts_view', 'keyless'),
      groupBy: fc.shuffledSubarray(['word', 'size', 'code', 'flag', 'small', 'day'], {
        maxLength: 3,
      }),
      measures: fc.shuffledSubarray(EVERY_MEASURE, { minLength: 1, maxLength: 8 }),
      filters: fc.array(filter, { maxLength: 2 }),
      timeColumn: fc.constantFrom('at', 'local', 'day'),
    });
    const dates = fc.option(fc.tuple(date, date), { nil: [] });

    await fc.assert(
      fc.asyncProperty(specs, dates, fc.integer({ min: 2, max: 9 }), async (spec, days, ranges) => {
        const [startDate, endDate] = days.toSorted((a, b) => a.localeCompare(b));
        const where = ['true', ...spec.filters.map(condition)];
        if (endDate) where.push(`${spec.timeColumn}::date BETWEEN '${startDate}' AND '${endDate}'`);
        await expectOwnResult({ ...spec, startDate, endDate }, where.join(' AND '), [1, ranges]);
      }),
      { seed: 5, numRuns: 60 },
    );
  });
});
