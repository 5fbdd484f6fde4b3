import { expect } from 'chai';
import { RETURNS } from '../support/jobs.js';
import { startProgram } from '../support/program.js';
import { pythonWith } from '../support/python.js';
import { expected, KEY, LARGE_USER, PAYLOAD, startReplacedSite } from '../support/replaced-apis.js';
import { until } from '../support/until.js';

describe('old clients of the replaced APIs', () => {
  let python, site;
  before(async function () {
    this.timeout(600_000);
    python = await pythonWith();
    site = await startReplacedSite();
  });
  after(() => site?.stop());

  describe('in Python', () => {
    async function client(...args) {
      const script = 'test/outside/old-clients/client.py';
      const { code, stdout, stderr } = await startProgram(python, [script, ...args]).ended;
      expect(code, stderr).to.equal(0);
      return JSON.parse(stdout);
    }
    function report(fields, { key = KEY, timeout = '50' } = {}) {
      const request = JSON.stringify({ report_name: 'user_behavior_report', ...fields });
      const withIds = request.replace('"LARGE_USER"', LARGE_USER);
      return client('report', site.dev.grpcAddress, key, withIds, timeout);
    }

    it("get PostgreSQL's own groups from GenerateReport", async () => {
      await site.postgres.query(`
        INSERT INTO user_events (user_id, event_type, event_timestamp, value)
        SELECT n % 7 - 3, (ARRAY['click', 'view', 'é"', NULL])[n % 4 + 1],
          timestamptz '2023-12-25 00:00Z' + n * interval '13 minutes', NULLIF(n % 11, 0) / 3.0
        FROM generate_series(1, 5000) n`);
      const dates = { start_date: '2024-01-01', end_date: '2024-01-31' };
      for (const [filters, condition] of [
        [{}, 'true'],
        [{ event_type: 'view' }, "event_type = 'view'"],
      ] as const) {
        const { rows } = await site.postgres.query(`
          SELECT user_id::text, event_type, avg(value)::float8 AS avg_value,
            count(*)::int AS event_count
          FROM user_events
          WHERE (event_timestamp AT TIME ZONE 'UTC')::date BETWEEN '2024-01-01' AND '2024-01-31'
            AND user_id IN (-3, 0, 1, ${LARGE_USER}) AND ${condition}
          GROUP BY user_id, event_type`);
        const users = { user_ids: [-3, 0, 1, 'LARGE_USER'] };
        const answer = await report({ ...dates, ...users, custom_filters: filters });
        expect(answer.status).to.equal('SUCCESS');
        expect(answer.rows).to.have.deep.members(rows);
        expect(answer.rows.map((row) => row.user_id)).to.include(LARGE_USER);
      }
    });

    it('get the status codes that they know', async () => {
      expect(await report({ user_ids: [404] })).to.eql({ status: 'SUCCESS', rows: [] });
      expect(await report({ report_name: 'other' })).to.eql({ code: 'NOT_FOUND' });
      expect(await report({}, { key: 'wrong' })).to.eql({ code: 'UNAUTHENTICATED' });
    });

    it('leave no job behind at their deadline', () =>
      site.whileBusy(async () => {
        const answer = report({}, { timeout: '3' });
        const { id } = await site.pendingJob();
        expect(await answer).to.eql({ code: 'DEADLINE_EXCEEDED' });
        await site.api.until(id, (job) => job.reason === 'Cancelled');
      }));

    for (const [path, message, returns] of [
      ['/runSimulation', 'VarInput', RETURNS],
      ['/runSimulation', 'UnpackedVarInput', RETURNS],
      ['/v1/calculateVaR/42', 'VarInput', []],
    ] as const) {
      it(`get a VarOutput from ${path} for a ${message}`, async () => {
        const url = site.dev.httpUrl + path;
        const output = await client('var', url, KEY, message, JSON.stringify(returns));
        expect(output.value_at_risk).closeTo(...expected.valueAtRisk);
        expect(output.calculation_duration_ms).to.be.above(0);
        expect(output.confidence_level).to.equal(0.99);
      });
    }
  });

  describe('with curl', () => {
    function startCurl(path, body?, ...flags) {
      const url = new URL(path, site.dev.httpUrl).href;
      const common = ['-s', '--noproxy', '*', '-w', '\n%{http_code}', '-H', `X-API-Key: ${KEY}`];
      const sending = body ? ['-H', 'Content-Type: application/json', '--data-binary', '@-'] : [];
      const program = startProgram('curl', [...common, ...sending, ...flags, url]);
      program.child.stdin.end(JSON.stringify(body));
      return program;
    }
    async function curl(...args) {
      const [json, status] = (await startCurl(...args).ended).stdout.split('\n');
      return { status: Number(status), body: JSON.parse(json) };
    }

    it('compute value at risk', async () => {
      const given = await curl('/runSimulation', { returns: RETURNS });
      expect(given.body.valueAtRisk).closeTo(...expected.valueAtRisk);
      const read = await curl('/calculateVaR/42', null, '-d', '', '-H', 'Accept: application/json');
      expect(read.body.valueAtRisk).closeTo(...expected.valueAtRisk);
      const risk = await curl('/api/v1/risk-analysis', PAYLOAD);
      expect(risk.body.value_at_risk_95).closeTo(...expected.payload);
    });

    it('follow a task by its status_url', async () => {
      const { status, body } = await curl('/api/tasks/', { payload: PAYLOAD });
      expect(status).to.equal(202);
      const result = await until(async () => (await curl(body.status_url)).body.output_result);
      expect(result.value_at_risk_95).closeTo(...expected.payload);
      const computed = await curl(body.compute_url, { task_id: body.task_id, payload: PAYLOAD });
      expect(computed.body).to.eql(result);
    });

    it('poll a projection', async () => {
      const parameters = { customer_id: 'c', time_horizon_years: 10, risk_profile: 'conservative' };
      await curl('/generate_projection', { job_id: 'j', parameters });
      const result = await until(async () => (await curl('/job_status/j')).body.result);
      expect(result.projection_value).closeTo(...expected.projection(0.04, 0.06));
    });

    it('read why a huge body is refused, with its length stated or not', async () => {
      const body = { returns: RETURNS, padding: 'x'.repeat(20 * 2 ** 20) };
      for (const flags of [[], ['-H', 'Transfer-Encoding: chunked']]) {
        const answer = await curl('/runSimulation', body, ...flags);
        expect([answer.status, Object.keys(answer.body)]).to.eql([413, ['error']]);
      }
    });

    it('leave no job behind when they are killed', () =>
      site.whileBusy(async () => {
        const { child } = startCurl('/api/v1/risk-analysis', PAYLOAD);
        const { id } = await site.pendingJob();
        child.kill('SIGKILL');
        await site.api.until(id, (job) => job.reason === 'Cancelled');
      }));
  });
});
