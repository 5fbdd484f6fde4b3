import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import { startProgram } from '../support/program.js';

const MAIN = 'dist/cli/main.js';
const emberpool = (...args) => startProgram(process.execPath, [MAIN, ...args]).ended;

describe('the command line', () => {
  it("gives the package's version", async () => {
    const { version } = JSON.parse(readFileSync('package.json', 'utf8'));
    expect(await emberpool('--version')).to.include({ code: 0, stdout: `${version}\n` });
  });

  it('has examples in the help of every command, with flags that the command takes', async () => {
    const commands = (await emberpool('--help')).stdout.split('Commands:')[1];
    const names = commands.match(/(?<=^ {2})(?!help|emberpool)\w+/gm);
    expect(names).to.include.members(['dev', 'processor']);
    for (const name of names) {
      const { code, stdout } = await emberpool(name, '--help');
      const [usage, examples] = stdout.split('Examples:');
      expect(code).to.equal(0);
      expect(examples).to.include(`emberpool ${name}`);
      const more = name === 'callbacks' ? (await emberpool(name, 'replay', '--help')).stdout : '';
      for (const flag of examples.match(/--[\w-]+/g) ?? []) {
        expect(usage + more.split('Examples:')[0]).to.include(`${flag} `);
      }
    }
  });

  for (const [line, cause] of [
    ['strem', 'Did you mean stream?'],
    ['run', 'give a job with -f'],
    ['run -f job.yaml --column a', '--column chooses from'],
    ['callbacks replay', 'or --all'],
    ['status --key-file package.json', 'go together'],
    ['stream - --gateway 127.0.0.1:99999', 'Give a host and a port'],
  ]) {
    it(`ends "${line}" as a mistake of usage`, async () => {
      const { code, stderr } = await emberpool(...line.split(' '));
      expect(stderr).to.include(cause).and.include('--help');
      expect(code).to.equal(2);
    });
  }

  it('says so when its output cannot be written', async () => {
    // Standard output is open for reading only.
    const script = `"$0" ${MAIN} run --help 1<package.json`;
    const { code, stderr } = await startProgram('sh', ['-c', script, process.execPath]).ended;
    expect(stderr).to.match(/^emberpool: cannot write the output: .*\n$/);
    expect(code).to.equal(1);
  });
});
