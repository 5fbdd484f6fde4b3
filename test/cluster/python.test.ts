import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import { parse } from 'yaml';
import {
  api,
  apply,
  condition,
  namespaceForEach,
  podsIn,
  nameOf,
  kubectl,
  run,
  eventually,
} from './kubernetes.js';
import { access, flow, readyProcessor, undisturbed } from './streams.js';

describe('Python with SciPy @own', () => {
  const namespace = namespaceForEach();

  it("runs as a pool's processor and survives a pod kill", async () => {
    const example = parse(readFileSync('examples/python-processor/stream-processor.yaml', 'utf8'));
    example.spec.pool.template.spec.containers[0].image = process.env.EMBERPOOL_TEST_PYTHON_IMAGE;
    await apply(namespace.name, example);
    await condition(namespace.name, 'StreamProcessor', 'python');
    const processor = `${namespace.name}/python`;
    const device = await flow(processor, (chunks) => undisturbed(processor, chunks));
    const [pod] = device.pods;
    expect(await kubectl(namespace.name, 'exec', pod, '--', 'cat', '/proc/1/cmdline')).to.include(
      'server.py',
    );

    await api.delete(`/api/v1/namespaces/${namespace.name}/pods/${pod}`, { gracePeriodSeconds: 0 });
    await device.until(() => device.pods.length > 1, 'the stream to move');
    await device.finish();
    expect(device.reconnections).to.equal(0);
  });

  it("gets SciPy's numbers as a StreamSignal client of the Service, across a deleted pod", async () => {
    const processor = await readyProcessor(namespace.name, { warm: 2 });
    const { gateway, apiKey } = await access();
    const args = [gateway, apiKey, '--processor', processor, '--pause', '0.08'];
    const checked = run(process.env.EMBERPOOL_TEST_PYTHON, [
      'test/outside/stream_signal_client.py',
      ...args,
    ]);
    const pod = await eventually(
      async () => (await podsIn(namespace.name, 'emberpool.dev/busy=true'))[0],
    );
    await api.delete(`/api/v1/namespaces/${namespace.name}/pods/${nameOf(pod)}`);
    expect(await checked).to.include("88 results equal SciPy's");
  });
});
