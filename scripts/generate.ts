/** Writes the CRDs and the reference pages from the schemas. With --check, only compares. */
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { resourceDefinitions } from '../core/resources/registry.js';
import { crdYaml } from './generate/crd.js';
import { limitsPage } from './generate/limits.js';
import { referencePage } from './generate/reference.js';

const NOTICE = 'Generated from core/resources by `npm run generate`. Do not edit.';

// Helm never upgrades a chart's crds/ folder, so the CRDs are templates that an uninstall keeps.
const chartCrds = resourceDefinitions.map((definition) =>
  crdYaml(definition, { 'helm.sh/resource-policy': 'keep' }).replaceAll('{{', '{{ "{{" }}'),
);
const files = new Map([
  ['charts/emberpool/templates/crds.yaml', `# ${NOTICE}\n${chartCrds.join('---\n')}`],
]);
for (const definition of resourceDefinitions) {
  const page = definition.kind.replaceAll(/\B[A-Z]/g, '-$&').toLowerCase();
  files.set(`crds/${definition.plural}.yaml`, `# ${NOTICE}\n${crdYaml(definition)}`);
  files.set(`docs/reference/${page}.md`, `<!-- ${NOTICE} -->\n\n${referencePage(definition)}`);
}
const limitsNotice = NOTICE.replace('resources', 'limits');
files.set('docs/reference/limits.md', `<!-- ${limitsNotice} -->\n\n${await limitsPage()}`);

for (const [path, text] of files) {
  const file = new URL(`../${path}`, import.meta.url);
  if (existsSync(file) && readFileSync(file, 'utf8') === text) continue;
  if (process.argv.includes('--check')) {
    console.error(`${path} is stale: run \`npm run generate\``);
    process.exitCode = 1;
  } else {
    mkdirSync(new URL('.', file), { recursive: true });
    writeFileSync(file, text);
  }
}
