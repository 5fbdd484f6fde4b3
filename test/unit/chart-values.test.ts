import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import { parse } from 'yaml';
import { chartFiles } from '../../charts/generate.js';

const read = (path) => readFileSync(new URL(`../../${path}`, import.meta.url), 'utf8');

describe("the chart's sources", () => {
  it('have a schema and a README that follow values.yaml', async () => {
    for (const [path, text] of await chartFiles()) {
      expect(readFileSync(path, 'utf8'), 'run `npm run generate`').to.equal(text);
    }
  });

  it("carry the package's version", () => {
    const { version } = JSON.parse(read('package.json'));
    expect(parse(read('charts/emberpool/Chart.yaml'))).to.include({ version, appVersion: version });
  });
});
