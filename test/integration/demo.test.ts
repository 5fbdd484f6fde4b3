import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect } from 'chai';

describe('the demo', () => {
  it('kills a pod in the middle of a stream, loses no result, and computes a report', async () => {
    const { stdout } = await promisify(execFile)(process.execPath, ['dist/cli/demo/main.js']);
    expect(stdout).to.match(/kill -9 \d+[^]*the stream goes on in/);
    // The 13th of 40 chunks of 40 samples fills the window of 512.
    expect(stdout).to.include('all 28 are identical');
    expect(stdout).to.match(/was \d+ ms/);
    expect(stdout).to.match(/simulated +-9\.9\d\d ±.*\n +closed form +-9\.971/);
  });
});
