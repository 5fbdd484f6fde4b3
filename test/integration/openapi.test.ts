import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { expect } from 'chai';
import { pino } from 'pino';
import { z } from 'zod';
import { Store } from '../../dist/core/store/store.js';
import { startGateway } from '../../dist/gateway/gateway.js';
import { startRedis } from '../support/redis.js';

describe('/openapi.json', () => {
  const routes = [];
  let redis, store, gateway, document, operations;

  const collectRoutes = ({ fastify }) =>
    fastify.addHook('onRoute', ({ method, url, config = {} }) => {
      if (method === 'HEAD' || url.startsWith('/dashboard/')) return;
      routes.push({ ...config, name: `${method} ${url.replace(/:(\w+)/g, '{$1}')}` });
    });

  before(async () => {
    const log = pino({ level: 'silent' });
    redis = await startRedis();
    store = await Store.connect(redis.url, log);
    subscribe('fastify.initialization', collectRoutes);
    gateway = await startGateway({ store, log, grpcPort: 0, httpPort: 0, killPod() {} });
    unsubscribe('fastify.initialization', collectRoutes);
    const answer = await fetch(`${gateway.httpUrl}/openapi.json`);
    document = await answer.json();
    operations = new Map(
      Object.entries(document.paths).flatMap(([path, methods]) =>
        Object.entries(methods).map(([method, each]) => [`${method.toUpperCase()} ${path}`, each]),
      ),
    );
  });

  after(async () => {
    await gateway?.stop();
    store?.close();
    await redis?.stop();
  });

  it('describes every route, and no other', () => {
    expect([...operations.keys()]).to.have.members(routes.map(({ name }) => name));
  });

  it('admits the bodies and headers that the routes take, and no others', () => {
    const admits = (schema, value) => z.fromJSONSchema(schema).safeParse(value).success;
    const bodyOf = (route) => operations.get(route).requestBody.content['application/json'].schema;
    const risk = { prices: ['1.5'], volatility: [0.1], horizon_days: null };
    expect(admits(bodyOf('POST /api/v1/risk-analysis'), risk)).to.equal(true);
    expect(admits(bodyOf('POST /api/v1/risk-analysis'), { ...risk, prices: [] })).to.equal(false);
    expect(admits(bodyOf('POST /v1/cache/invalidate'), null)).to.equal(true);
    const { parameters } = operations.get('POST /v1/jobs');
    const key = parameters.find(({ name }) => name === 'Idempotency-Key').schema;
    expect(['a', '', '..'].map((each) => admits(key, each))).to.eql([true, false, false]);
    const kinds = document.components.schemas.JobSpec.oneOf.flatMap(({ required }) => required);
    expect(kinds).to.have.members(['valueAtRisk', 'portfolioRisk', 'projection', 'aggregate']);
  });

  it('says of each route who may call it', () => {
    for (const route of routes) {
      const { security, description = '' } = operations.get(route.name);
      expect(security?.length === 0, route.name).to.equal(route.public ?? false);
      expect(/--keyless-apis ([\w-]+)/.exec(description)?.[1], route.name).to.equal(route.api);
    }
  });
});
