import { createHmac } from 'node:crypto';
import { Client, credentials, Metadata, status } from '@grpc/grpc-js';
import { expect } from 'chai';
import { ReportRequest, ReportResponse } from '../../core/generated/replaced/analytics.js';
import { jobsAt, RETURNS } from '../support/jobs.js';
import {
  CALLBACK_SECRET,
  expected,
  KEY,
  LARGE_USER,
  OTHER_KEY,
  PAYLOAD,
  startReplacedSite,
} from '../support/replaced-apis.js';
import { until } from '../support/until.js';

describe('the APIs that Emberpool replaces', () => {
  let site, call, client;
  before(async () => {
    site = await startReplacedSite();
    call = site.api.call;
    client = new Client(site.dev.grpcAddress, credentials.createInsecure());
  });
  after(async () => {
    client?.close();
    await site?.stop();
  });

  function post(path, body, { headers = {}, signal = null } = {}) {
    return fetch(site.dev.httpUrl + path, {
      method: 'POST',
      headers: { 'x-api-key': KEY, 'content-type': 'application/json', ...headers },
      body,
      signal,
    });
  }
  const callbackOf = (id) =>
    until(() => site.callbacks.requests.find(({ url }) => url === `/done/${id}/`));
  async function jobsMadeBy(work) {
    const before = (await site.listJobs()).length;
    await work();
    return (await site.listJobs()).length - before;
  }

  describe('value at risk', () => {
    it('answers JSON with JSON, and takes a key as ?code=', async () => {
      const path = `/runSimulation/?code=${KEY}`;
      const { body } = await jobsAt(site.dev).call('POST', path, { returns: RETURNS, more: 1 });
      expect(body).to.have.all.keys('valueAtRisk', 'calculationDurationMs', 'confidenceLevel');
      expect(body.valueAtRisk).closeTo(...expected.valueAtRisk);
      expect(body.confidenceLevel).to.equal(0.99);
    });

    it('answers protobuf with protobuf', async () => {
      const doubles = Buffer.from(new Float64Array(RETURNS).buffer);
      const input = Buffer.concat([Buffer.from([0x0a, doubles.length]), doubles]);
      const headers = { 'content-type': 'application/x-protobuf' };
      const answer = await post('/runSimulation', input, { headers });
      expect(answer.headers.get('content-type')).to.equal('application/x-protobuf');
      const output = Buffer.from(await answer.arrayBuffer());
      expect([output[0], output[9], output[18], output.length]).to.eql([0x09, 0x11, 0x19, 27]);
      expect(output.readDoubleLE(1)).closeTo(...expected.valueAtRisk);
      expect(output.readDoubleLE(19)).to.equal(0.99);
    });

    it("reads a portfolio's history, whatever JSON comes, or none", async () => {
      for (const body of [undefined, '', 'null', '[1]', '{"__proto__": 1}']) {
        const answer = await post('/calculateVaR/42', body);
        const output = Buffer.from(await answer.arrayBuffer());
        expect(output.readDoubleLE(1), body).closeTo(...expected.valueAtRisk);
      }
      const asJson = await call('POST', '/v1/calculateVaR/42/', {}, { accept: 'application/json' });
      expect(asJson.body.valueAtRisk).closeTo(...expected.valueAtRisk);
    });

    it('tells a portfolio without rows from a table that is missing', async () => {
      expect((await call('POST', '/calculateVaR/43')).status).to.equal(404);
      await site.postgres.query('ALTER TABLE portfolio_daily_history RENAME TO away');
      const broken = await call('POST', '/calculateVaR/42');
      await site.postgres.query('ALTER TABLE away RENAME TO portfolio_daily_history');
      expect(broken.status).to.equal(500);
      expect(broken.body).to.have.all.keys('error');
    });
  });

  describe('a synchronous call', () => {
    const body = JSON.stringify({ returns: RETURNS });

    it('cancels its job when the caller leaves', () =>
      site.whileBusy(async () => {
        const leave = new AbortController();
        const answer = post('/runSimulation', body, leave).catch(() => undefined);
        const { id } = await site.pendingJob();
        leave.abort();
        await answer;
        await site.api.until(id, (job) => job.reason === 'Cancelled');
      }));

    it('leaves a job that it shares to the other callers', async () => {
      const headers = { 'x-idempotency-key': 'shared' };
      const [id, staying] = await site.whileBusy(async () => {
        const leave = new AbortController();
        const leaving = post('/runSimulation', body, { headers, signal: leave.signal });
        const job = await site.pendingJob();
        const other = post('/runSimulation', body, { headers });
        leave.abort();
        await leaving.catch(() => undefined);
        await site.listJobs();
        return [job.id, other];
      });
      const { valueAtRisk } = await (await staying).json();
      expect(valueAtRisk).to.equal((await site.api.get(id)).result.valueAtRisk);
    });
  });

  describe('risk analysis and tasks', () => {
    it('takes numbers as strings', async () => {
      const input = { prices: ['100.0'], volatility: [' 2e-2'], horizon_days: '25' };
      const { body } = await call('POST', '/api/v1/risk-analysis/', input);
      expect(body).to.have.all.keys('value_at_risk_95', 'num_simulations');
      expect(body.value_at_risk_95).closeTo(...expected.payload);
      expect(body.num_simulations).to.equal(100_000);
    });

    it('runs a task once, and gives one result by polling, waiting and callback', async () => {
      const payload = { ...PAYLOAD, prices: ['100'], note: 'kept' };
      const traceparent = `00-${'ab'.repeat(16)}-${'cd'.repeat(8)}-01`;
      const accepted = await call('POST', '/api/tasks/', { payload }, { traceparent });
      const { task_id: id, status_url: statusUrl, compute_url: computeUrl } = accepted.body;
      expect([accepted.status, computeUrl]).to.eql([202, '/api/compute/']);
      expect(statusUrl).to.equal(`${site.dev.httpUrl}/api/tasks/${id}/`);

      let result;
      const compute = async () =>
        (result = (await call('POST', computeUrl, { task_id: id, payload })).body);
      expect(await jobsMadeBy(compute)).to.equal(0);
      expect(result.value_at_risk_95).closeTo(...expected.payload);

      const { body: task } = await call('GET', `/api/tasks/${id}/`);
      const { created_at: created, updated_at: updated, ...rest } = task;
      expect(Date.parse(updated)).to.be.at.least(Date.parse(created));
      expect(rest).to.eql({
        id,
        status: 'SUCCESS',
        input_payload: payload,
        output_result: result,
        error_message: null,
      });

      const { body, headers } = await callbackOf(id);
      expect(JSON.parse(body)).to.eql({ status: 'SUCCESS', result });
      const signature = createHmac('sha256', CALLBACK_SECRET).update(body).digest('hex');
      expect(headers['x-callback-signature']).to.equal(signature);
      expect(headers.traceparent).to.include('ab'.repeat(16));
    });

    it("computes an unknown id once, and calls back under the caller's own id", async () => {
      const unused = { 'x-idempotency-key': 'x'.repeat(300) };
      const compute = () => call('POST', '/api/compute', { task_id: 17, payload: PAYLOAD }, unused);
      let answers;
      const twice = async () => (answers = await Promise.all([compute(), compute()]));
      expect(await jobsMadeBy(twice)).to.equal(1);
      expect(answers[1].body).to.eql(answers[0].body);
      expect(JSON.parse((await callbackOf(17)).body).result).to.eql(answers[0].body);
      expect((await call('GET', '/api/tasks/17')).body).to.include({ id: '17', status: 'SUCCESS' });
      expect((await call('GET', '/job_status/17')).status).to.equal(404);
    });

    it('shows a task that waits, and then fails', async () => {
      const id = await site.whileBusy(async () => {
        const { task_id } = (await call('POST', '/api/tasks', { payload: PAYLOAD })).body;
        const { body } = await call('GET', `/api/tasks/${task_id}`);
        expect(body).to.include({ status: 'PENDING', output_result: null });
        return (await site.api.cancel(task_id)).id;
      });
      const error = 'the job was cancelled';
      const { body } = await call('GET', `/api/tasks/${id}`);
      expect(body).to.include({ status: 'FAILED', error_message: error });
      const computed = await call('POST', '/api/compute', { task_id: id });
      expect([computed.status, computed.body]).to.eql([500, { error }]);
      const told = JSON.parse((await callbackOf(id)).body);
      expect(told).to.eql({ status: 'FAILED', error_details: error });
    });

    it("knows no other key's task, and no job that is not a task", async () => {
      const { task_id: id } = (await call('POST', '/api/tasks', { payload: PAYLOAD })).body;
      for (const key of [OTHER_KEY, undefined]) {
        expect((await jobsAt(site.dev, key).call('GET', `/api/tasks/${id}`)).status).to.equal(404);
      }
      const job = await site.api.run({ valueAtRisk: { returns: RETURNS } });
      expect((await call('GET', `/api/tasks/${job.id}`)).status).to.equal(404);
    });

    it('opens only the named APIs to keyless callers, and none to a wrong key', async () => {
      const start = (key) => jobsAt(site.dev, key).call('POST', '/api/tasks', { payload: PAYLOAD });
      expect((await start(undefined)).status).to.equal(202);
      expect((await start('wrong')).body).to.eql({ error: 'Invalid API key' });
      const closed = await jobsAt(site.dev).call('POST', '/api/v1/risk-analysis', PAYLOAD);
      expect(closed.status).to.equal(401);
    });

    for (const [headers, origin] of [
      [{ 'x-forwarded-proto': 'https, http', 'x-forwarded-host': 'a.test' }, 'https://a.test'],
      [{ forwarded: 'for=x;proto=https;host="a.test:8443", proto=http' }, 'https://a.test:8443'],
      [{ 'x-forwarded-proto': 'https' }, 'https://127.0.0.1:'],
      [{ 'x-forwarded-proto': 'javascript', 'x-forwarded-host': 'a b' }, 'http://127.0.0.1:'],
    ] as const) {
      it(`begins status_url with ${origin} behind ${JSON.stringify(headers)}`, async () => {
        const { body } = await call('POST', '/api/tasks', { payload: PAYLOAD }, headers);
        expect(body.status_url.slice(0, origin.length)).to.equal(origin);
      });
    }
  });

  describe('projections', () => {
    function generate(job_id, more = {}, headers = {}) {
      const parameters = { customer_id: 1001, time_horizon_years: 10, ...more };
      return call('POST', '/generate_projection', { job_id, parameters }, headers);
    }
    const statusOf = async (id) =>
      (await call('GET', `/job_status/${encodeURIComponent(id)}`)).body;
    const outcomeOf = (id) =>
      until(async () => [await statusOf(id)].find((job) => job.status !== 'processing'));

    it('is queued at once, and computed once', async () => {
      const id = 'a/b é';
      const ask = () => generate(id, { risk_profile: 'aggressive' }, { 'x-idempotency-key': 'k' });
      await site.whileBusy(async () => {
        const { status: code, body } = await ask();
        expect([code, body]).to.eql([200, { status: 'queued', job_id: id }]);
        expect(await statusOf(id)).to.include({ status: 'processing', result: null });
      });
      const { result, start_time: start, ...rest } = await outcomeOf(id);
      expect(result.projection_value).closeTo(...expected.projection(0.08, 0.18));
      expect(result).not.to.have.property('warning');
      expect(start).closeTo(Date.now() / 1000, 120);
      expect(rest).to.include({ status: 'completed', error: null });
      expect(rest.duration_seconds).to.be.within(0, 120);
      expect(await jobsMadeBy(ask)).to.equal(0);
      expect((await generate(id, { time_horizon_years: 3 })).status).to.equal(409);
    });

    it('counts an unknown profile as moderate, and says so', async () => {
      await generate('bold', { risk_profile: 'constructor' });
      const { result } = await outcomeOf('bold');
      expect(result.projection_value).closeTo(...expected.projection(0.06, 0.12));
      expect(result.risk_profile).to.equal('moderate');
      expect(result.warning).to.include('"constructor"');
    });

    it('fails for a customer whom the service does not know', async () => {
      await generate('lost', { customer_id: 'unknown' });
      const outcome = await outcomeOf('lost');
      expect(outcome).to.include({ status: 'failed', result: null });
      expect(outcome.error).to.include('404');
    });
  });

  describe('GenerateReport', () => {
    const JANUARY = { startDate: '2024-01-01', endDate: '2024-01-31' };
    function generate(request, options = {}) {
      const blank = { startDate: '', endDate: '', userIds: [], customFilters: {} };
      const whole = { reportName: 'user_behavior_report', ...blank, ...request };
      const bytes = Buffer.isBuffer(request) ? request : ReportRequest.encode(whole).finish();
      return new Promise((resolve) => {
        client.makeUnaryRequest(
          '/analytics.Analytics/GenerateReport',
          () => Buffer.from(bytes),
          (answer) => ReportResponse.decode(answer),
          null,
          Metadata.fromHttp2Headers(options.metadata ?? { 'x-api-key': KEY }),
          { deadline: options.deadline ?? Infinity },
          (error, response) => resolve(error ?? response),
        );
      });
    }

    it('includes the last day and NULL groups, and gives numbers as numbers', async () => {
      const report = await generate({ ...JANUARY, userIds: ['1', '2'] });
      expect(report).to.include({ status: 'SUCCESS', errorMessage: '', resultUrl: '' });
      expect(JSON.parse(report.resultJson)).to.eql([
        { user_id: 1, event_type: 'click', avg_value: 4 / 3, event_count: 3 },
        { user_id: 1, event_type: null, avg_value: 5, event_count: 1 },
        { user_id: 2, event_type: 'view', avg_value: null, event_count: 1 },
      ]);
    });

    it('keeps every digit of a user id', async () => {
      const { resultJson } = await generate({ userIds: [LARGE_USER] });
      expect(resultJson).to.include(`"user_id":${LARGE_USER},`);
      expect(JSON.parse(resultJson).map((row) => row.avg_value)).to.eql([7]);
    });

    it('applies filters as text, and gives [] for no rows', async () => {
      const views = await generate({ customFilters: { event_type: 'view' } });
      expect(JSON.parse(views.resultJson)).to.have.length(3);
      const none = await generate({ customFilters: { event_type: "view' OR '1' = '1" } });
      expect(none.resultJson).to.equal('[]');
    });

    for (const [request, code, details] of [
      [{ reportName: 'other' }, 'NOT_FOUND', /"other"/],
      [{ startDate: '2024-02-30' }, 'INVALID_ARGUMENT', /^start_date: /],
      [{ startDate: '0000-01-01' }, 'INVALID_ARGUMENT', /^start_date: /],
      [{ ...JANUARY, endDate: '2023-01-01' }, 'INVALID_ARGUMENT', /^end_date: .* start_date/],
      [{ userIds: Array(100_001).fill('1') }, 'INVALID_ARGUMENT', /^user_ids: /],
      [{ customFilters: { ['__proto__']: 'x' } }, 'INVALID_ARGUMENT', /no column "__proto__"/],
      [{ customFilters: { user_id: 'x' } }, 'INVALID_ARGUMENT', /invalid input/],
      [{ customFilters: { [`a${'😀'.repeat(200)}`]: '' } }, 'INVALID_ARGUMENT', /^custom_filters/],
      [Buffer.from([0x0a, 0x7f]), 'INVALID_ARGUMENT', /not an analytics.ReportRequest/],
    ] as const) {
      it(`refuses ${JSON.stringify(request).slice(0, 50)} as ${code}`, async () => {
        const error = await generate(request);
        expect(status[error.code]).to.equal(code);
        expect(error.details).to.match(details);
      });
    }

    it('calls a failure INTERNAL', async () => {
      await site.postgres.query('ALTER TABLE user_events RENAME value TO away');
      const error = await generate({});
      await site.postgres.query('ALTER TABLE user_events RENAME away TO value');
      expect(error.code).to.equal(status.INTERNAL);
    });

    it('ends at its deadline, and so does its job', () =>
      site.whileBusy(async () => {
        const answer = generate({}, { deadline: Date.now() + 1500 });
        const { id } = await site.pendingJob();
        expect((await answer).code).to.equal(status.DEADLINE_EXCEEDED);
        await site.api.until(id, (job) => job.reason === 'Cancelled');
      }));

    it('computes a repeat once, in whatever order its filters come', async () => {
      const options = { metadata: { 'idempotency-key': 'report' } };
      const first = await generate({ customFilters: { user_id: '1', value: '5' } }, options);
      const again = await generate({ customFilters: { value: '5', user_id: '1' } }, options);
      expect(first.status).to.equal('SUCCESS');
      expect(again).to.eql(first);
    });

    it('sends a large report whole, and a larger one by reference, also without a key', async () => {
      await site.postgres.query(`
        INSERT INTO user_events (user_id, event_type, event_timestamp, value)
        SELECT n, repeat('é', 1000), '2030-01-01'::date + n / 1000, n FROM generate_series(1, 2500) n`);
      const keyless = { metadata: {} };
      const large = await generate({ startDate: '2030-01-02' }, keyless);
      expect(JSON.parse(large.resultJson)).to.have.length(1501);
      const larger = await generate({ startDate: '2030-01-01' }, keyless);
      expect(larger).to.include({ status: 'SUCCESS', resultJson: '' });
      const { body } = await jobsAt(site.dev).call('GET', larger.resultUrl);
      expect(body.rows).to.have.length(2500);
      expect((await call('GET', larger.resultUrl)).status).to.equal(404);
    });
  });
});
