import { execFile } from 'node:child_process';
import { once } from 'node:events';
import {
  copyFileSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  renameSync,
  rmSync,
  symlinkSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { connect } from 'node:tls';
import { promisify } from 'node:util';
import { expect } from 'chai';
import { Emberpool } from '../../client/index.js';
import { chunkOf } from '../support/calls.js';
import { createAuthority } from '../support/certificates.js';
import { startInstallation } from '../support/installation.js';
import { NO_REPORT_PODS } from '../support/resources.js';
import { until } from '../support/until.js';

const emberpool = (...args) => promisify(execFile)(process.execPath, ['dist/cli/main.js', ...args]);

describe('TLS', () => {
  let folder, servers, devices, site, gateway, strict;
  let versions = 0;

  /** Swaps a link to a new folder, as the kubelet does with a renewed Secret. */
  function mount({ cert, key }) {
    const version = join(folder, `version-${++versions}`);
    mkdirSync(version);
    copyFileSync(cert, join(version, 'tls.crt'));
    copyFileSync(key, join(version, 'tls.key'));
    symlinkSync(version, join(folder, 'next'));
    renameSync(join(folder, 'next'), join(folder, 'data'));
  }

  async function servedNames() {
    const ports = [gateway.grpcAddress, gateway.httpUrl].map((each) =>
      Number(each.split(':').at(-1)),
    );
    const names = [];
    for (const port of ports) {
      const socket = connect({ host: '127.0.0.1', port, ca: readFileSync(servers.cert) });
      await once(socket, 'secureConnect');
      names.push(socket.getPeerCertificate().subject.CN);
      socket.destroy();
    }
    return names;
  }

  async function tryStream(address, tls) {
    const client = new Emberpool({ gateway: address, tls });
    const streaming = client.openStream().then((stream) => stream.end());
    return streaming
      .then(
        () => 'OK',
        (error) => error.code,
      )
      .finally(() => client.close());
  }

  before(async () => {
    folder = mkdtempSync(join(tmpdir(), 'emberpool-tls-'));
    servers = createAuthority(folder, 'servers');
    devices = createAuthority(folder, 'devices');
    mount(servers.issue('first'));
    const spec = { pool: { warm: 1, maxPods: 1, slotsPerPod: 9 } };
    site = await startInstallation({
      resources: [NO_REPORT_PODS, { kind: 'StreamProcessor', spec }],
    });
    const args = [
      '--tls-cert-file',
      `${folder}/data/tls.crt`,
      '--tls-key-file',
      `${folder}/data/tls.key`,
    ];
    gateway = await site.addGateway({ args });
    strict = await site.addGateway({ args: [...args, '--tls-client-ca-file', devices.cert] });
  });

  after(async () => {
    await site.stop();
    rmSync(folder, { recursive: true });
  });

  it('serves the command on both doors, and nobody in plain text or without trust', async () => {
    const trust = ['--ca-file', servers.cert];
    expect((await emberpool('status', '--url', gateway.httpUrl, ...trust)).stdout).to.include(
      'POOL',
    );
    expect(await tryStream(gateway.grpcAddress, { ca: readFileSync(servers.cert) })).to.equal('OK');
    expect(await tryStream(gateway.grpcAddress, false)).to.equal('UNAVAILABLE');
    expect(await tryStream(gateway.grpcAddress, true)).to.equal('UNAVAILABLE');
    const untrusting = await emberpool('status', '--url', gateway.httpUrl).catch((error) => error);
    expect(untrusting.stderr).to.match(/^emberpool: cannot reach the gateway.*certificate/);
  });

  it("admits only devices with a certificate from the devices' authority", async () => {
    const ca = readFileSync(servers.cert);
    const identity = ({ cert, key }) => ({ ca, cert: readFileSync(cert), key: readFileSync(key) });
    expect(await tryStream(strict.grpcAddress, { ca })).to.equal('UNAVAILABLE');
    expect(await tryStream(strict.grpcAddress, identity(servers.issue('stranger')))).to.equal(
      'UNAVAILABLE',
    );
    const { cert, key } = devices.issue('device');
    const files = ['--ca-file', servers.cert, '--cert-file', cert, '--key-file', key];
    const streamed = await emberpool(
      'stream',
      'examples/signals/walk.csv',
      '--json',
      '--gateway',
      strict.grpcAddress,
      ...files,
    );
    expect(streamed.stdout).to.include('dominantFrequencyHz');
  });

  it('takes up a renewed certificate, and open streams carry on', async () => {
    const client = new Emberpool({
      gateway: gateway.grpcAddress,
      tls: { ca: readFileSync(servers.cert) },
    });
    const stream = await client.openStream({ reconnectForMs: 0 });
    expect(await servedNames()).to.eql(['first', 'first']);
    mount(servers.issue('second'));
    await until(async () => (await servedNames()).join() === 'second,second');
    await stream.send(chunkOf(1, 512));
    await stream.end();
    expect((await stream[Symbol.asyncIterator]().next()).value.sequence).to.equal(1);
    client.close();
  });

  it('keeps the last good certificate when the new one does not fit its key', async () => {
    const before = await servedNames();
    mount({ cert: servers.issue('third').cert, key: servers.issue('fourth').key });
    await until(() => gateway.logs.some(({ reason }) => /cannot use the TLS files/.test(reason)));
    expect(await servedNames()).to.eql(before);
  });
});
