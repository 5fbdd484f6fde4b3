import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { credentials, Metadata, status } from '@grpc/grpc-js';
import { expect } from 'chai';
import { ProcessorClient } from '../../core/generated/emberpool/processor/v1/processor.js';
import { podEnv, TOKEN_METADATA } from '../../core/pod-contract.js';
import { signalSchema } from '../../core/resources/signal.js';
import { toBytes } from '../../core/samples.js';
import { Analyser } from '../../processor/signal/analyser.js';
import { pythonWith } from '../support/python.js';
import { until } from '../support/until.js';

const settings = signalSchema.parse({
  windowSize: 100,
  hopSize: 30,
  channels: ['x', 'y'],
  filters: [{ type: 'bandpass', lowHz: 1, highHz: 40 }],
});
const chunks = [0, 70, 35, 1, 200, 0, 64].map((frames, index) =>
  Float32Array.from({ length: 2 * frames }, (_, n) => Math.sin(index + n * n)),
);
const open = (snapshot = Buffer.alloc(0)) => ({
  open: { settingsJson: JSON.stringify(settings), snapshot, includeSpectrum: true },
});

describe('the example processor in Python', () => {
  let python;
  const cleanups = [];

  before(async function () {
    this.timeout(600_000);
    python = await pythonWith();
  });
  afterEach(() => cleanups.splice(0).forEach((cleanup) => cleanup()));

  async function startPod(env = {}) {
    const child = spawn(python, ['examples/python-processor/server.py'], {
      env: { ...process.env, [podEnv.listen]: '127.0.0.1:0', [podEnv.token]: 'secret', ...env },
      stdio: ['ignore', 'pipe', 'inherit'],
    });
    cleanups.push(() => child.kill('SIGKILL'));
    const [line] = await once(child.stdout, 'data');
    const address = `127.0.0.1:${/\d+/.exec(line)[0]}`;
    const client = new ProcessorClient(address, credentials.createInsecure());
    cleanups.push(() => client.close());
    return { child, link: (token = 'secret') => link(client, token) };
  }

  function link(client, token) {
    const metadata = new Metadata();
    metadata.set(TOKEN_METADATA, token);
    const call = client.link(metadata);
    const replies = [];
    const seen = { draining: false, code: undefined };
    call.on('data', (response) => {
      replies.push(...response.replies);
      seen.draining = response.draining;
    });
    call.on('error', (error) => (seen.code = error.code));
    const ask = (command, stream = 1) => {
      call.write({ commands: [{ stream, ...command }] });
      return until(() => replies.shift());
    };
    const push = async (chunk) => (await ask({ chunk: toBytes(chunk) })).processed.windows;
    return { call, seen, ask, push };
  }

  it('agrees with the built-in processor, and goes on from a snapshot to the bit', async () => {
    const [steady, moving] = (await Promise.all([startPod(), startPod()])).map((pod) => pod.link());
    const builtIn = new Analyser(settings, { includeSpectrum: true });
    await steady.ask(open());
    let snapshot;
    let count = 0;
    for (const chunk of chunks) {
      await moving.ask(open(snapshot));
      const windows = await steady.push(chunk);
      expect(await moving.push(chunk)).to.deep.equal(windows);
      ({ snapshot } = await moving.ask({ snapshot: true }));

      const expected = builtIn.push(chunk).flat();
      const actual = windows.flatMap(({ channels }) => channels);
      expect(actual).to.have.length(expected.length);
      for (const [index, features] of actual.entries()) {
        expect(features.bands.alpha).closeTo(expected[index].bands.alpha, 1e-9);
        expect(features.kurtosis).closeTo(expected[index].kurtosis, 1e-9);
        expect(features.custom.spectral_entropy_bits).within(1, Math.log2(51));
        count++;
      }
    }
    expect(count).to.equal(20);
  });

  it('checks the token, counts its slots and frees those of a silent gateway', async () => {
    const pod = await startPod();
    const stranger = pod.link('wrong');
    expect(await until(() => stranger.seen.code)).to.equal(status.UNAUTHENTICATED);
    const [first, second] = [pod.link(), pod.link()];
    expect((await first.ask(open())).opened).to.equal(true);
    expect((await second.ask(open())).refused).to.include('no slot');
    expect(await until(() => first.seen.code)).to.equal(status.DEADLINE_EXCEEDED);
    expect((await second.ask(open())).opened).to.equal(true);
  });

  it('serves one client in its life when pods are not reused', async () => {
    const { ask } = (await startPod({ [podEnv.reuse]: 'false' })).link();
    await ask(open());
    await ask({ close: true });
    expect((await ask(open(), 2)).refused).to.include('no slot');
  });

  it('drains on SIGTERM, and exits once its stream has left', async () => {
    const pod = await startPod();
    const { ask, seen } = pod.link();
    await ask(open());
    pod.child.kill('SIGTERM');
    await until(async () => (await ask({ snapshot: true })) && seen.draining);
    const exited = once(pod.child, 'exit');
    await ask({ close: true });
    expect(await exited).to.deep.equal([0, null]);
  });
});
