import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect } from 'chai';
import { Emberpool } from '../../client/index.js';
import { startDev } from '../support/dev.js';
import { startRedis } from '../support/redis.js';
import { NO_PODS, NO_STREAM_PODS } from '../support/resources.js';
import { until } from '../support/until.js';

const pool = (spec, name = 'default') => ({ kind: 'ProcessorPool', name, spec });
const streamProcessor = (pool) => ({
  kind: 'StreamProcessor',
  spec: { signal: { windowSize: 4 }, pool },
});
const withEnv = (...env) => ({ spec: { containers: [{ name: 'processor', env }] } });

async function meansAfter(stream, lastChunk) {
  await stream.send(lastChunk);
  await stream.end();
  const means = [];
  for await (const { channels } of stream) means.push(channels[0].mean);
  return means;
}

function processes() {
  const lines = execFileSync('ps', ['-A', '-o', 'pid=,ppid=,stat='], { encoding: 'utf8' });
  const rows = lines.split('\n').map((line) => line.trim().split(/\s+/));
  return rows
    .filter(([, , state]) => state && !state.startsWith('Z'))
    .map((row) => row.map(Number));
}

const childrenOf = (parent) => processes().flatMap(([pid, ppid]) => (ppid === parent ? pid : []));
const allGone = (pids) => until(() => processes().every(([pid]) => !pids.includes(pid)));
const failureOf = (options) => startDev(options).then((started) => started.stop(), String);

describe('emberpool dev', () => {
  let dev, client;
  const podsOf = async (name) => (await dev.pools()).find((each) => each.name === name)?.pods;
  const logged = (text) => until(() => dev.logs.find(({ msg }) => msg?.includes(text)), text);

  afterEach(async () => {
    client?.close();
    await dev?.stop();
  });

  it('is ready with its default pools warm, and leaves nothing after Ctrl-C', async () => {
    dev = await startDev();
    const pods = [...(await podsOf('default')), ...(await podsOf('stream-default'))];
    const children = childrenOf(dev.pid);
    expect(pods).to.have.length(4);
    expect(children).to.include.members(pods.map(({ pid }) => pid));
    expect(await dev.stop('SIGINT')).to.equal(0);
    await allGone(children);
  });

  it('leaves nothing after kill -9, not even a pod that was starting', async () => {
    dev = await startDev({ resources: [NO_STREAM_PODS, pool({ warm: 1 })] });
    const before = childrenOf(dev.pid);
    expect(before).to.include((await logged('started Redis')).redisPid);
    await dev.write([NO_STREAM_PODS, pool({ warm: 2 })]);
    await until(() => childrenOf(dev.pid).length > before.length);
    const children = childrenOf(dev.pid);
    await dev.stop('SIGKILL');
    await allGone(children);
  });

  it('follows its files, and keeps the last good settings', async () => {
    dev = await startDev({ resources: NO_PODS });
    await dev.write([...NO_PODS, pool({ warm: 1 }, 'extra')]);
    const { pid } = await until(async () => (await podsOf('extra'))[0]);

    const refusal = await dev.write([pool({ wram: 2 }, 'extra')]);
    expect(refusal).to.match(/resources\.yaml:6: spec\.wram: unknown field; did you mean "warm"/);
    expect((await podsOf('extra'))[0].pid).to.equal(pid);

    await dev.write(NO_PODS);
    await allGone([pid]);
    await until(async () => (await podsOf('extra')) === undefined);
  });

  it('replaces a killed pod, and its killed Redis', async () => {
    dev = await startDev({ resources: [NO_STREAM_PODS, pool({ warm: 1 })] });
    const [{ pid }] = await podsOf('default');
    process.kill((await logged('started Redis')).redisPid, 'SIGKILL');
    process.kill(pid, 'SIGKILL');
    await logged('was ended by SIGKILL');
    await until(async () => (await podsOf('default'))[0].pid !== pid);
  });

  it('gives pods their Secrets, and says why they fail until the Secret is put right', async () => {
    const secretKeyRef = { name: 'node', key: 'options' };
    const template = withEnv({ name: 'NODE_OPTIONS', valueFrom: { secretKeyRef } });
    const resources = [NO_STREAM_PODS, pool({ warm: 1, template })];
    const secret = (options) => ({ kind: 'Secret', name: 'node', stringData: { options } });
    dev = await startDev({ resources });
    await logged('has a Secret node with the key options');

    await dev.write([...resources, secret('--no-such-flag')]);
    expect((await logged('The processor exited with code 9')).msg).to.include('--no-such-flag');

    await dev.write([...resources, secret('--no-warnings')]);
    const { pid } = await until(async () => (await podsOf('default'))[0]);
    await dev.write([...resources, secret('--no-deprecation')]);
    await allGone([pid]);
    expect(await podsOf('default')).not.to.be.empty;
  });

  it('moves a live stream to a new template, within a pool of one pod', async () => {
    const version = (value) => [
      pool({ warm: 0 }),
      streamProcessor({ warm: 1, maxPods: 1, template: withEnv({ name: 'VERSION', value }) }),
    ];
    dev = await startDev({ resources: version('1') });
    const [{ pid }] = await podsOf('stream-default');
    client = new Emberpool({ gateway: dev.grpcAddress });
    const stream = await client.openStream();
    await stream.send([1, 2, 3]);
    await dev.write(version('2'));
    await allGone([pid]);
    expect(await meansAfter(stream, [6])).to.deep.equal([3]);
  });

  it('resumes a stream from its data folder after kill -9', async () => {
    const folder = mkdtempSync(join(tmpdir(), 'emberpool-data-'));
    const resources = [pool({ warm: 0 }), streamProcessor({ warm: 1 })];
    dev = await startDev({ resources, args: ['--data-dir', folder] });
    client = new Emberpool({ gateway: dev.grpcAddress });
    const stream = await client.openStream();
    await stream.send([0, 1, 2, 3]);
    await stream[Symbol.asyncIterator]().next();
    await dev.stop('SIGKILL');
    const grpcPort = dev.grpcAddress.split(':')[1];
    dev = await startDev({ resources, args: ['--data-dir', folder, '--grpc-port', grpcPort] });
    expect(await meansAfter(stream, [6])).to.deep.equal([3]);
    await dev.stop();
    rmSync(folder, { recursive: true });
  });

  it('puts what names no namespace into the one that it is given', async () => {
    dev = await startDev({ resources: [NO_STREAM_PODS], args: ['--namespace', 'lab'] });
    expect((await dev.pools()).map(({ namespace }) => namespace)).to.deep.equal(['lab', 'lab']);
  });

  it('uses the Redis that it is given', async () => {
    const redis = await startRedis();
    try {
      dev = await startDev({ resources: NO_PODS, args: ['--redis', redis.url] });
      expect(await dev.pools()).to.have.length(2);
      expect(childrenOf(dev.pid)).to.be.empty;
      await dev.stop();
    } finally {
      await redis.stop();
    }
  });

  it('refuses a data folder or a port that is in use', async () => {
    const folder = mkdtempSync(join(tmpdir(), 'emberpool-data-'));
    const sameFolder = { resources: NO_PODS, args: ['--data-dir', folder] };
    dev = await startDev(sameFolder);
    expect(await failureOf(sameFolder)).to.include('another `emberpool dev` uses it');
    const args = ['--http-port', new URL(dev.httpUrl).port];
    expect(await failureOf({ args })).to.match(/\(1\):[^]*emberpool: cannot serve .* in use/);
    await dev.stop();
    rmSync(folder, { recursive: true });
  });

  const refusals = {
    'resources.yaml:6: spec.warm: warm must not exceed maxPods': {
      resources: [pool({ warm: 99 })],
    },
    'ProcessorPool default/default is defined already': { resources: [pool({}), pool({})] },
    'cannot read missing.yaml: no such file or folder': { args: ['-f', 'missing.yaml'] },
  };
  for (const [message, options] of Object.entries(refusals)) {
    it(`exits with ${message}`, async () => {
      expect(await failureOf(options))
        .to.include('(1):\nemberpool: ')
        .and.include(message);
    });
  }

  it('says what to install where it can neither find nor fetch a Redis', async () => {
    const folder = mkdtempSync(join(tmpdir(), 'emberpool-cache-'));
    const failure = await failureOf({ env: { PATH: folder, XDG_CACHE_HOME: folder } });
    rmSync(folder, { recursive: true });
    expect(failure).to.include('emberpool: install Redis 7 or newer');
  });
});
