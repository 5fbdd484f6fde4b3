import { expect } from 'chai';
import { formatTable, ProgressBar, shortNumber, styled } from '../../cli/terminal.js';

function screen(isTTY) {
  const output = { isTTY, columns: 40, text: '', write: (text) => Boolean((output.text += text)) };
  return output;
}

describe('terminal output', () => {
  const { env } = process;
  beforeEach(() => (process.env = { TERM: 'xterm' }));
  afterEach(() => (process.env = env));

  it('has colour only on a terminal, and not with NO_COLOR', () => {
    expect(styled('bold', 'a', screen(true))).to.equal('\x1b[1ma\x1b[22m');
    expect(styled('bold', 'a', screen(false))).to.equal('a');
    process.env.NO_COLOR = '1';
    expect(styled('bold', 'a', screen(true))).to.equal('a');
  });

  it('aligns text to the left and numbers to the right', () => {
    process.env.NO_COLOR = '1';
    expect(
      formatTable(
        ['name', 'n'],
        [
          ['a\n', 5],
          ['b', 120],
        ],
      ).split('\n'),
    ).to.deep.equal(['name       n', 'a\\u000a    5', 'b        120']);
  });

  it('shortens numbers', () => {
    expect([0, 1.23456, 9999.7, -0.00001234].map(shortNumber)).to.eql([
      '0',
      '1.235',
      '10000',
      '-1.23e-5',
    ]);
  });

  it('keeps the progress bar on one line, below what is printed', () => {
    const output = screen(true);
    const bar = new ProgressBar(output);
    bar.update(0.5, 'a label that is too long');
    bar.print('result', output);
    const line = `${'█'.repeat(12)}${'░'.repeat(12)}  50%  a label `;
    expect(output.text).to.equal(`\r\x1b[K${line}\r\x1b[Kresult\n${line}`);
  });

  it('draws no bar into a pipe', () => {
    const output = screen(false);
    new ProgressBar(output).update(0.5, 'label');
    expect(output.text).to.equal('');
  });
});
