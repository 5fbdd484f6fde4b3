import { once, setMaxListeners } from 'node:events';
import { inspect } from 'node:util';
import { Worker } from 'node:worker_threads';
import { expect } from 'chai';
import { aggregateLimits, postgresLimits } from '../../core/limits/sources.js';
import { sourceSecretEnv } from '../../core/pod-contract.js';
import { openSources } from '../../processor/sources/open-sources.js';
import { startPostgres } from '../support/postgres.js';
import { envWith, failureOf, never, runAggregate, startAggregate } from '../support/sources.js';
import { until } from '../support/until.js';

const FIXTURE = `
  CREATE TABLE events AS SELECT id, 'kind ' || id % 3 AS kind FROM generate_series(1, 20000) AS id;
  ALTER TABLE events ADD PRIMARY KEY (id);
  CREATE TABLE salaries (id int);
  CREATE VIEW slow AS SELECT 1 AS id FROM pg_sleep(600);
  CREATE VIEW many AS SELECT generate_series(1, 1000000) AS id;
  CREATE TABLE wide AS SELECT id, repeat(md5(id::text), 40) AS body FROM generate_series(1, 20000) id;
  ALTER TABLE wide ADD PRIMARY KEY (id);
  CREATE FUNCTION write() RETURNS int LANGUAGE sql AS 'INSERT INTO salaries VALUES (1) RETURNING id';
  CREATE VIEW writing AS SELECT write() AS id;
  CREATE FUNCTION backend(int) RETURNS text LANGUAGE plpgsql PARALLEL SAFE STABLE AS
    'BEGIN RETURN (SELECT backend_type FROM pg_stat_activity WHERE pid = pg_backend_pid()); END';
  CREATE VIEW backends AS SELECT id, backend(id) FROM events;
  CREATE ROLE parallel LOGIN SUPERUSER;
  ALTER ROLE parallel SET parallel_setup_cost = 0;
  ALTER ROLE parallel SET parallel_tuple_cost = 0;
  ALTER ROLE parallel SET min_parallel_table_scan_size = 0;
  ALTER ROLE parallel SET min_parallel_index_scan_size = 0;
  ALTER ROLE parallel SET parallel_leader_participation = off;
  CREATE ROLE stranger LOGIN;
  CREATE ROLE crowded LOGIN CONNECTION LIMIT 0;
  ANALYZE`;

const tables = ['events', 'slow', 'many', 'wide', 'writing', 'backends', 'missing'];
const measures = [{ name: 'count', function: 'count' }];
const slow = { table: 'slow', measures };

describe('a PostgreSQL source', () => {
  let postgres, pod;
  const pods = [];

  function envFor(url, settings = {}) {
    const urlFrom = { secretKeyRef: { name: 'db', key: 'url' } };
    const declared = [{ name: 'warehouse', postgres: { urlFrom, tables, ...settings } }];
    return envWith(declared, { [sourceSecretEnv(0, 'url')]: `${url}\n` });
  }
  const podFor = (url, settings) => pods[pods.push(openSources(envFor(url, settings))) - 1];
  const as = (login) => postgres.url.replace('postgres@', `${login}@`);
  const waitEvents = async () => {
    const { rows } = await postgres.query(`
      SELECT wait_event FROM pg_stat_activity WHERE application_name = 'emberpool' AND state <> 'idle'`);
    return rows.map((row) => row.wait_event);
  };
  const untilWaiting = (event) => until(async () => (await waitEvents()).includes(event));
  const untilNoQuery = () => until(async () => (await waitEvents()).length === 0);

  before(async () => {
    postgres = await startPostgres();
    await postgres.query(FIXTURE);
  });
  beforeEach(() => (pod = podFor(postgres.url)));
  afterEach(() => Promise.all(pods.splice(0).map((opened) => opened.close())));
  after(() => postgres?.stop());

  const equals = (column, value) => ({ filters: [{ column, operator: 'eq', values: [value] }] });
  for (const [change, code, message] of [
    [
      { source: 'other' },
      'PERMISSION_DENIED',
      'no postgres data source "other" (it has warehouse)',
    ],
    [{ table: 'salaries' }, 'PERMISSION_DENIED', '"salaries" is not declared'],
    [{ table: 'missing' }, 'FAILED_PRECONDITION', 'no table or view "missing"'],
    [{ table: 'writing', groupBy: ['id'] }, 'PERMISSION_DENIED', 'read-only transaction'],
    [{ groupBy: ['Kind'] }, 'INVALID_ARGUMENT', 'no column "Kind" (it has id, kind)'],
    [{ groupBy: ['ctid'] }, 'INVALID_ARGUMENT', 'no column "ctid"'],
    [equals('1=1 OR id', 1), 'INVALID_ARGUMENT', 'no column'],
    [equals('id', 'seven'), 'INVALID_ARGUMENT', '"seven"'],
    [equals('kind', 'a\0b'), 'INVALID_ARGUMENT', '0x00'],
    [{ timeColumn: 'kind' }, 'INVALID_ARGUMENT', 'but kind is text'],
    [
      { measures: [{ name: 'a', function: 'avg', column: 'kind' }] },
      'INVALID_ARGUMENT',
      'avg(text)',
    ],
  ]) {
    it(`refuses ${JSON.stringify(change)} for good`, async () => {
      for (const parallelism of [1, 2]) {
        const spec = { table: 'events', measures, ...change };
        const error = await failureOf(runAggregate(pod, spec, { parallelism }));
        expect(error.message).to.include(message);
        expect(error.code).to.equal(code);
      }
    });
  }

  it('gives other reports bound values, one statement at a time, and a timed record', async () => {
    const sources = pod.forTask();
    const source = sources.postgres('warehouse');
    const before = Date.now();
    const text = `SELECT count(*) FROM ${source.table('events')}, pg_sleep(0.05) WHERE id <= $1`;
    expect(await source.query(text, [7], never)).to.eql([{ count: 7 }]);
    const [span] = sources.activity.spans;
    expect(span.name).to.equal('postgres.query');
    expect(span.start).to.be.within(before, span.end - 50);

    const error = await failureOf(source.query('COMMIT; DROP TABLE salaries CASCADE', [], never));
    expect(error.message).to.include('multiple commands');
  });

  it('lets PostgreSQL run the query on its parallel workers', async () => {
    const filters = [{ column: 'id', operator: 'gt', values: [0] }];
    const spec = { table: 'backends', groupBy: ['backend'], measures, filters };
    const { rows } = await runAggregate(podFor(as('parallel')), spec);
    expect(rows).to.eql([{ backend: 'parallel worker', count: 20000 }]);
  });

  it('streams a million groups in order, holding the server back for a slow reader', async () => {
    const { rows } = await startAggregate(pod, { table: 'many', groupBy: ['id'], measures });
    let seen = 0;
    for await (const batch of rows) {
      if (seen === 0) await untilWaiting('ClientWrite');
      expect(batch.length).to.be.within(1, postgresLimits.batchRows);
      expect(batch.every(({ id }) => id === ++seen)).to.equal(true);
    }
    expect(seen).to.equal(1_000_000);
  });

  it('answers with one query when the partial groups are past their limit', async () => {
    const spec = { table: 'wide', groupBy: ['id', 'body'] };
    const { rows, partials } = await runAggregate(pod, spec, { parallelism: 2 });
    expect(partials).to.eql([null, null]);
    expect(rows).to.have.length(20000);
  });

  it('splits a table into no more ranges than its limit', async () => {
    const options = {
      parallelism: aggregateLimits.shards + 1,
      signal: new AbortController().signal,
    };
    setMaxListeners(0, options.signal);
    const { rows, partials } = await runAggregate(pod, { table: 'events', measures }, options);
    expect(partials).to.have.length(aggregateLimits.shards);
    expect(rows).to.eql([{ count: 20000 }]);
  });

  it('refuses a row that is past its limit', async () => {
    const source = pod.forTask().postgres('warehouse');
    const huge = source.query(`SELECT repeat('x', $1)`, [2 * postgresLimits.rowBytes], never);
    expect((await failureOf(huge)).code).to.equal('RESOURCE_EXHAUSTED');
  });

  it('ends the query of a cancelled job, with a cancel request', async () => {
    const job = new AbortController();
    // Without the server's own check for a closed connection, only the request can end it.
    const text = `SELECT set_config('client_connection_check_interval', '0', true), pg_sleep(600)`;
    const failure = failureOf(pod.forTask().postgres('warehouse').query(text, [], job.signal));
    await untilWaiting('PgSleep');
    job.abort();
    expect((await failure).code).to.equal('CANCELLED');
    await untilNoQuery();
  });

  for (const [how, leave] of [
    ['is cancelled between batches', (_, job) => job.abort()],
    ['stops reading', (batches) => batches.return()],
  ] as const) {
    it(`ends the query of a job that ${how}`, async () => {
      const job = new AbortController();
      const { rows } = await startAggregate(pod, { table: 'wide', groupBy: ['id', 'body'] }, job);
      await rows.next();
      await untilWaiting('ClientWrite');
      await leave(rows, job);
      await untilNoQuery();
      // This would wait for ever for a connection that was not given back.
      await pods.pop().close();
    });
  }

  it('ends the query of a report thread that is terminated', async () => {
    const module = new URL('../../dist/processor/sources/open-sources.js', import.meta.url);
    const worker = new Worker(
      `import('${module}').then(({ openSources }) => openSources().forTask().postgres('warehouse')
         .query('TABLE slow', [], new AbortController().signal))`,
      { eval: true, execArgv: [], env: envFor(postgres.url) },
    );
    await untilWaiting('PgSleep');
    await Promise.all([once(worker, 'exit'), worker.terminate()]);
    await untilNoQuery();
  });

  it("fails for good at the source's timeout", async () => {
    const hasty = podFor(postgres.url, { statementTimeout: '300ms' });
    const error = await failureOf(runAggregate(hasty, slow));
    expect(error.code).to.equal('DEADLINE_EXCEEDED');
  });

  it('is UNAVAILABLE when PostgreSQL restarts mid-query, and then works again', async () => {
    const events = { table: 'events', measures };
    await Promise.all([runAggregate(pod, events), runAggregate(pod, events)]);
    const failure = failureOf(runAggregate(pod, slow));
    await untilWaiting('PgSleep');
    await postgres.restart();
    expect((await failure).code).to.equal('UNAVAILABLE');
    expect((await runAggregate(pod, events)).rows).to.eql([{ count: 20000 }]);
  });

  it('never passes off a result that was cut short as whole', async () => {
    const { rows } = await startAggregate(pod, { table: 'wide', groupBy: ['id', 'body'] });
    await rows.next();
    await untilWaiting('ClientWrite');
    await postgres.restart();
    const error = await failureOf(async () => {
      while (!(await rows.next()).done);
    });
    expect(error.code).to.equal('UNAVAILABLE');
  });

  it('says so when the server allows no more connections', async () => {
    const error = await failureOf(runAggregate(podFor(as('crowded')), slow));
    expect(`${error.code} ${error.message}`).to.match(/^UNAVAILABLE .* no more connections/);
  });

  it('names what is wrong with a URL without quoting its credentials', async () => {
    const stopped = await startPostgres();
    await stopped.stop();
    for (const [url, code] of [
      [as('hidden:hidden'), 'FAILED_PRECONDITION'],
      [as('hidden:hid/den#'), 'FAILED_PRECONDITION'],
      [`${as('postgres:hidden')}_other`, 'FAILED_PRECONDITION'],
      [`${as('postgres:hidden')}?sslmode=verify-full`, 'FAILED_PRECONDITION'],
      ['user=hidden password=hidden', 'FAILED_PRECONDITION'],
      ['', 'FAILED_PRECONDITION'],
      [as('stranger:hidden'), 'PERMISSION_DENIED'],
      [stopped.url.replace('postgres@', 'hidden:hidden@'), 'UNAVAILABLE'],
    ]) {
      const error = await failureOf(runAggregate(podFor(url), { table: 'events', measures }));
      expect(error.code, url).to.equal(code);
      expect(inspect(error)).not.to.include('hid');
    }
  });
});
