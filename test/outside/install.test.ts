import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { expect } from 'chai';
import { until } from '../support/until.js';

const run = promisify(execFile);
const INSTALL_MS = 600_000;

const PROGRAM = `
import { Emberpool, type Result } from 'emberpool';

const client = new Emberpool({ gateway: process.env.EMBERPOOL_GATEWAY, url: process.env.EMBERPOOL_URL });
const stream = await client.openStream();
await stream.send(Array.from({ length: 512 }, (_, index) => Math.sin((index * Math.PI) / 4)));
await stream.end();
const results: Result[] = [];
for await (const result of stream) results.push(result);
console.log(results[0]?.channels[0]?.dominantFrequencyHz);
client.close();

// @ts-expect-error A field that does not exist must not pass.
export const misspelt = () => client.jobs.submit({ valueAtRisks: {} });
`;

const sources = {
  async 'a packed archive'(folder) {
    await run('npm', ['pack', '--ignore-scripts', '--pack-destination', folder]);
    return join(
      folder,
      readdirSync(folder).find((name) => name.endsWith('.tgz')),
    );
  },
  'a git URL': async () => `git+${pathToFileURL(resolve('.')).href}`,
};

for (const [name, sourceIn] of Object.entries(sources)) {
  describe(`an install from ${name}`, () => {
    let folder, cwd, dev, env, installLog;
    const emberpool = (...args) => run('node_modules/.bin/emberpool', args, { cwd, env });

    before(async function () {
      this.timeout(INSTALL_MS);
      folder = mkdtempSync(join(tmpdir(), 'emberpool-install-'));
      cwd = join(folder, 'app');
      mkdirSync(cwd);
      writeFileSync(join(cwd, 'package.json'), '{"type": "module"}');
      const install = ['install', '--no-audit', '--no-fund', '--prefer-offline'];
      installLog = (await run('npm', [...install, await sourceIn(folder)], { cwd })).stderr;

      dev = spawn('node_modules/.bin/emberpool', ['dev', '--grpc-port', '0', '--http-port', '0'], {
        cwd,
      });
      let log = '';
      dev.stdout.on('data', (text) => (log += text));
      const { grpc, http } = JSON.parse(await until(() => /^.*"grpc".*\n/m.exec(log)?.[0]));
      await until(async () => (await fetch(`${http}/readyz`)).ok);
      env = { ...process.env, EMBERPOOL_GATEWAY: grpc, EMBERPOOL_URL: http };
    });

    after(async () => {
      if (dev?.kill()) await once(dev, 'exit');
      rmSync(folder, { recursive: true });
    });

    it('installs without a warning about Node, and without the tools that build it', () => {
      expect(installLog).not.to.match(/EBADENGINE|deprecated/);
      expect(readdirSync(join(cwd, 'node_modules'))).not.to.include.members(['typescript']);
    });

    it('streams a file', async () => {
      const { stdout } = await emberpool(
        'stream',
        'node_modules/emberpool/examples/signals/walk.csv',
        '--json',
      );
      expect(JSON.parse(stdout.split('\n')[0])).to.include({ sequence: 1 });
    });

    it('runs a report', async () => {
      const { stdout } = await emberpool(
        'run',
        '-f',
        'node_modules/emberpool/examples/jobs/value-at-risk.yaml',
        '--json',
      );
      expect(JSON.parse(stdout.trim().split('\n').at(-1)).result.valueAtRisk).to.be.below(0);
    });

    it('serves the dashboard with all that it links', async () => {
      const page = await (await fetch(env.EMBERPOOL_URL)).text();
      const links = [...page.matchAll(/<(?:script|link)[^>]*(?:src|href)="([^"]+)"/g)];
      expect(links).not.to.eql([]);
      for (const [, link] of links) {
        expect((await fetch(new URL(link, env.EMBERPOOL_URL))).status, link).to.equal(200);
      }
    });

    it('gives a typed client, and nothing of its insides', async () => {
      writeFileSync(join(cwd, 'program.ts'), PROGRAM);
      const flags = ['--strict', '--module', 'nodenext', '--target', 'es2023', '--types', 'node'];
      await run(resolve('node_modules/.bin/tsc'), [...flags, 'program.ts'], { cwd });
      expect((await run(process.execPath, ['program.js'], { cwd, env })).stdout).to.equal('25\n');
      const inside = ['--input-type=module', '-e', 'import "emberpool/dist/core/store/store.js"'];
      const refusal = await run(process.execPath, inside, { cwd }).catch((error) => error.stderr);
      expect(refusal).to.include('ERR_PACKAGE_PATH_NOT_EXPORTED');
    });
  });
}
