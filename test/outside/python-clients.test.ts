import { expect } from 'chai';
import { startDev } from '../support/dev.js';
import { jsonLines, startProgram } from '../support/program.js';
import { startProxy } from '../support/proxy.js';
import { pythonWith } from '../support/python.js';
import { until } from '../support/until.js';

describe('clients in Python', () => {
  let python;
  let dev;
  before(async function () {
    this.timeout(600_000);
    python = await pythonWith();
    dev = await startDev();
  });
  after(() => dev?.stop());

  const start = (...args) => startProgram(python, args, { no_grpc_proxy: '127.0.0.1' });

  async function killClaimedPod() {
    const pod = await until(async () => {
      const claimed = (await dev.pools())
        .flatMap(({ pods }) => pods)
        .filter((each) => each.claimed);
      return claimed.length === 1 && claimed[0];
    });
    process.kill(pod.pid, 'SIGKILL');
  }

  it("get SciPy's numbers from StreamSignal, across a killed pod", async () => {
    const client = start(
      'test/outside/stream_signal_client.py',
      dev.grpcAddress,
      '--pause',
      '0.04',
    );
    await until(() => client.seen.stdout || client.child.exitCode);
    await killClaimedPod();
    const { code, stdout, stderr } = await client.ended;
    expect(code, stderr).to.equal(0);
    expect(stdout).to.include("88 results equal SciPy's");
  });

  it('get every result once from the example, across a killed pod and a cut connection', async () => {
    const device = (address, speed) =>
      start('examples/python-client/device.py', address, '--seconds', '40', '--speed', speed);
    const undisturbed = await device(dev.grpcAddress, '1000').ended;
    const results = jsonLines(undisturbed.stdout);
    expect(results).to.have.length(188);
    for (const { hz } of results) expect(hz).closeTo(10, 200 / 512 / 2);

    const relay = await startProxy(dev.grpcAddress);
    const { seen, ended } = device(relay.address, '6');
    await until(() => seen.stdout);
    await killClaimedPod();
    await until(() => seen.stderr.includes('moved to'));
    relay.cut();
    const { code, stdout, stderr } = await ended;
    await relay.stop();
    expect(code, stderr).to.equal(0);
    expect(stderr).to.include('reconnecting');
    expect(stdout).to.equal(undisturbed.stdout);
  });
});
