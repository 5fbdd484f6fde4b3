import { expect } from 'chai';
import { startDev } from '../support/dev.js';
import { jobsAt, RETURNS, risk } from '../support/jobs.js';
import { startPostgres } from '../support/postgres.js';
import { NO_STREAM_PODS } from '../support/resources.js';
import { startS3 } from '../support/s3.js';
import { settingsFile } from '../support/settings-file.js';
import { until } from '../support/until.js';

const GROUPS = 1_000_000;
/** Less than the million rows take as text, let alone as objects. */
const HEAP_MIB = 96;

describe('large data in an S3 bucket', function () {
  this.timeout(600_000);
  let s3, postgres, outlets, dev, jobs;
  const declared = (format) => ({
    buckets: [
      { name: 'data', ...s3.settings, prefix: 'team/' },
      { name: 'locked', ...s3.settings, secretAccessKey: 'wrong' },
    ],
    results: { bucket: 'data', format },
  });
  const upTo = (last, more = {}) => ({
    ...more,
    aggregate: {
      table: 'many',
      groupBy: ['n', 'note'],
      measures: [{ name: 'count', function: 'count' }],
      filters: [{ column: 'n', operator: 'le', values: [last] }],
    },
  });
  const returnsIn = (key, bucket = 'data') => ({
    seed: 7,
    valueAtRisk: { returnsFrom: { bucket, key } },
  });

  before(async () => {
    [s3, postgres] = await Promise.all([startS3(), startPostgres()]);
    await postgres.query(`CREATE TABLE many AS
      SELECT n, repeat('x', 100) AS note FROM generate_series(1, ${GROUPS}) n`);
    outlets = settingsFile(declared('jsonl'));
    const dataSources = [{ name: 'warehouse', postgres: { url: postgres.url, tables: ['many'] } }];
    const NODE_OPTIONS = `--max-old-space-size=${HEAP_MIB}`;
    const containers = [
      { name: 'processor', env: [{ name: 'NODE_OPTIONS', value: NODE_OPTIONS }] },
    ];
    const spec = { warm: 1, maxPods: 1, dataSources, template: { spec: { containers } } };
    dev = await startDev({
      resources: [NO_STREAM_PODS, { kind: 'ProcessorPool', spec }],
      args: ['--outlets-file', outlets.path],
      env: { NODE_OPTIONS },
    });
    jobs = jobsAt(dev);
  });

  after(async () => {
    await dev?.stop();
    await Promise.all([s3?.stop(), postgres?.stop()]);
    outlets?.remove();
  });

  it('streams a million groups there and back, under a cap on the heap', async () => {
    const { resultRef, error } = await jobs.run(upTo(GROUPS, { backoffLimit: 0 }));
    expect(error).to.equal(null);
    expect(resultRef).to.include({ rows: GROUPS, bucket: 'reports', format: 'jsonl' });
    expect(resultRef.bytes).to.be.above(HEAP_MIB * 2 ** 20);
    const lines = (await s3.get(resultRef.key)).trimEnd().split('\n');
    expect(lines).to.have.length(GROUPS);
    expect(lines.every((line, index) => JSON.parse(line).n === index + 1)).to.equal(true);
    const { text } = await jobs.call('GET', resultRef.url);
    expect(text.endsWith(`"rows":[${lines.join(',')}]}`)).to.equal(true);
  });

  it('stores CSV on request, and removes objects and broken-off uploads with their job', async () => {
    outlets.write(declared('csv'));
    await until(() => dev.logs.some(({ msg }) => msg === 'reloaded'));
    const { id, resultRef } = await jobs.run(upTo(5000, { ttlSecondsAfterFinished: 10 }));
    await s3.beginUpload(`${resultRef.key}.broken`);
    const stored = await s3.get(resultRef.key);
    expect(stored).to.match(/^"n","note","count"\r\n1,"x{100}",1\r\n/);
    expect((await jobs.call('GET', `${resultRef.url}?format=csv`)).text).to.equal(stored);
    expect((await jobs.call('GET', resultRef.url)).body.rows).to.have.length(5000);

    const ofJob = async () => (await s3.keys()).filter((key) => key.includes(id));
    expect(await ofJob()).to.have.length(3);
    await until(async () => (await ofJob()).length === 0);
  });

  it('breaks off a download whose object was cut short', async () => {
    const { resultRef } = await jobs.run(upTo(5000));
    await s3.put(resultRef.key.replace(/csv$/, 'jsonl'), '{"n":1}\n');
    for (const format of ['json', 'csv']) {
      const answer = await jobs.call('GET', `${resultRef.url}?format=${format}`).catch(String);
      expect(answer).to.match(/terminated|fetch failed/);
    }
  });

  it('reads returns and a correlation matrix by key', async () => {
    await s3.put('team/returns.json', JSON.stringify(RETURNS));
    const { result } = await jobs.run(risk());
    expect((await jobs.run(returnsIn('returns.json'))).result).to.deep.equal(result);

    await s3.put('team/matrix.csv', ',a,b\na,1,0.5\nb,0.5,1\n');
    const portfolio = async (more) => {
      const portfolioRisk = { prices: [10, 20], volatility: [0.01, 0.02], ...more };
      return (await jobs.run({ seed: 1, portfolioRisk })).result;
    };
    const byKey = await portfolio({ correlationFrom: { bucket: 'data', key: 'matrix.csv' } });
    expect(byKey).to.deep.equal(
      await portfolio({
        correlation: [
          [1, 0.5],
          [0.5, 1],
        ],
      }),
    );
  });

  it('says why an input cannot be read, without a retry', async () => {
    await s3.put('team/short.json', '[0.1]');
    for (const [spec, cause] of [
      [returnsIn('absent'), /NoSuchKey/],
      [returnsIn('short.json'), /valueAtRisk.returns/],
      [returnsIn('team/short.json', 'locked'), /SignatureDoesNotMatch/],
    ]) {
      const job = await jobs.run(spec);
      expect(job.error).to.match(cause);
      expect(job.failures).to.equal(0);
    }
  });

  it("refuses a key that leaves the prefix, or names a job's result", async () => {
    for (const key of ['../secret', 'a/./b', 'emberpool-results/x/rows.jsonl']) {
      expect((await jobs.call('POST', '/v1/jobs', returnsIn(key))).status).to.equal(400);
    }
  });

  it('removes a job whose bucket is no longer declared, and says that its rows stay', async () => {
    const { id, resultRef } = await jobs.run(upTo(5000, { ttlSecondsAfterFinished: 10 }));
    outlets.write({});
    await until(async () => (await jobs.call('GET', `/v1/jobs/${id}`)).status === 404);
    await until(() => dev.logs.some(({ job, msg }) => job === id && /undeclared place/.test(msg)));
    expect(await s3.keys()).to.include(resultRef.key);
  });
});
