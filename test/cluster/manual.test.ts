import { mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { expect } from 'chai';
import { commands, manifests, riskJob } from '../support/manual.js';
import { apply, condition, home, namespaceForEach, resource, run } from './kubernetes.js';

/** upgrade.test.ts, chart.test.ts and python.test.ts do these for real. */
const SHOWN_ELSEWHERE = /^helm (test|uninstall)|^kubectl delete|python/;

describe('the manual', () => {
  const space = namespaceForEach();

  it('has manifests that the API server accepts', async () => {
    expect(manifests.length).to.be.above(5);
    for (const { text } of manifests) {
      const args = ['apply', `--namespace=${space.name}`, '--dry-run=server', '--filename=-'];
      await run('kubectl', args, { input: text });
    }
  });

  it('has kubectl commands that work, and helm commands that render', async () => {
    const folder = mkdtempSync(join(tmpdir(), 'emberpool-manual-'));
    for (const name of ['examples', 'charts']) symlinkSync(resolve(name), join(folder, name));
    writeFileSync(join(folder, 'risk.yaml'), riskJob);
    const pool = { warm: 1, maxPods: 5 };
    const keys = { apiVersion: 'v1', kind: 'Secret', metadata: { name: 'emberpool-keys' } };
    await apply(
      space.name,
      keys,
      resource('ProcessorPool', 'default', pool),
      resource('StreamProcessor', 'default', { pool }),
    );
    await condition(space.name, 'StreamProcessor', 'default');

    const lines = commands.map(({ line }) => line).filter((line) => /^(kubectl|helm) /.test(line));
    for (const line of lines.filter((each) => !SHOWN_ELSEWHERE.test(each))) {
      const script = line
        .replace(/^kubectl( --namespace emberpool)?/, `kubectl --namespace ${space.name}`)
        .replace(/^(kubectl .* wait .*) --all-namespaces/, '$1')
        .replace(/^helm install(.*) --create-namespace/, 'helm template$1')
        .replace(
          /^(helm upgrade .*)--namespace emberpool/,
          `$1--dry-run=server --namespace ${home}`,
        );
      await run('sh', ['-c', `cd ${folder} && ${script}`]);
    }
    rmSync(folder, { recursive: true });
  });
});
