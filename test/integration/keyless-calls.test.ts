import { once } from 'node:events';
import { connect } from 'node:net';
import { fileURLToPath } from 'node:url';
import { loadSync } from '@grpc/proto-loader';
import { expect } from 'chai';
import { range } from '../support/calls.js';
import { startDev } from '../support/dev.js';
import { preload } from '../support/installation.js';
import { jobsAt } from '../support/jobs.js';
import { connectRaw, frame, openFrame } from '../support/raw-calls.js';
import { NO_PODS } from '../support/resources.js';
import { until } from '../support/until.js';

const PROTO = '../../node_modules/@grpc/reflection/build/proto/grpc/reflection/v1/reflection.proto';
const { ServerReflectionInfo: reflection } = loadSync(
  fileURLToPath(new URL(PROTO, import.meta.url)),
)['grpc.reflection.v1.ServerReflection'];
const ask = (request) => frame(reflection.requestSerialize(request));
const EMPTY = frame(Buffer.alloc(0));

const LIMITS = {
  callers: {
    grpcLimits: { connections: 8, healthCalls: 3, reflectionCalls: 3 },
    httpLimits: { connections: 8 },
  },
};

describe('what a caller can hold before it shows a key', () => {
  let dev, raw;

  before(async () => {
    const env = { NODE_OPTIONS: preload('support/limits.js'), LIMITS: JSON.stringify(LIMITS) };
    dev = await startDev({ resources: NO_PODS, env });
  });
  beforeEach(() => (raw = connectRaw(dev.grpcAddress)));
  afterEach(() => raw.close());
  after(() => dev.stop());

  it('learns the services by reflection', async () => {
    const { stream } = raw.call(reflection.path);
    const [answer] = await once(stream.end(ask({ listServices: '*' })), 'data');
    const { service } = reflection.responseDeserialize(answer.subarray(5)).listServicesResponse;
    expect(service.map(({ name }) => name)).to.include('emberpool.v1.Streams');
  });

  for (const [what, bytes, cause] of [
    ['many requests', Buffer.concat(Array(201).fill(ask({ listServices: '*' }))), '200 requests'],
    ['a long request', ask({ host: 'x'.repeat(2048) }), '2048 characters'],
  ] as const) {
    it(`is refused ${what} by reflection`, async () => {
      const { stream, ended } = raw.call(reflection.path);
      stream.resume().write(bytes);
      const { code, details } = await ended;
      expect(code).to.equal('RESOURCE_EXHAUSTED');
      expect(details).to.include(cause);
    });
  }

  it('loses its oldest health calls, and keeps no check out', async () => {
    const watches = range(1, 3).map(() => raw.call('/grpc.health.v1.Health/Watch'));
    for (const { stream } of watches) await once(stream.end(EMPTY), 'data');
    const check = raw.call('/grpc.health.v1.Health/Check');
    check.stream.resume().end(EMPTY);
    expect((await check.ended).code).to.equal('OK');
    expect((await watches[0].ended).details).to.include('holds 3 such calls');
    expect(watches[1].stream.closed).to.equal(false);
  });

  it('loses its oldest reflection calls, though it reads nothing', async () => {
    const large = ask({ fileContainingSymbol: 'emberpool.v1.Streams' });
    const { stream } = raw.call(reflection.path);
    stream.write(Buffer.concat(Array(200).fill(large)));
    await until(() => stream.readableLength > 0);
    for (const _ of range(1, 3)) raw.call(reflection.path);
    await until(() => stream.closed);
  });

  it('cannot keep a call that has ended', async () => {
    const { stream, ended } = raw.call();
    stream.resume().write(openFrame('absent'));
    expect((await ended).code).to.equal('NOT_FOUND');
    await until(() => stream.closed);
  });

  for (const door of ['grpc', 'http']) {
    it(`has connections past the limit closed, on the ${door} port`, async () => {
      const refusals = () => jobsAt(dev).metric('emberpool_refusals_total');
      const before = (await refusals()) || 0;
      const { port } = new URL(door === 'grpc' ? `http://${dev.grpcAddress}` : dev.httpUrl);
      const sockets = range(1, 20).map(() => connect(Number(port), '127.0.0.1').resume());
      await until(() => sockets.filter(({ closed }) => closed).length >= 12);
      for (const socket of sockets) socket.destroy();
      await until(async () => (await refusals()) >= before + 12);
    });
  }
});
