import { expect } from 'chai';
import {
  api,
  apply,
  condition,
  edit,
  eventually,
  home,
  isReady,
  kubectl,
  lease,
  nameOf,
  namespaceForEach,
  podsIn,
  podsOfRole,
  recordPods,
  redisCli,
  refusal,
  resource,
  run,
  settled,
} from './kubernetes.js';
import { finishAll, flow, readyProcessor } from './streams.js';

async function scaleOperator(replicas) {
  await kubectl(home, 'scale', 'deployment/emberpool-operator', `--replicas=${replicas}`);
  await settled('operator', replicas);
}

/** The API server's own count of calls that write what the operator may, even if they change nothing. */
async function writes() {
  const lines = (await kubectl(home, 'get', '--raw=/metrics')).split('\n');
  const ours = /group="emberpool.dev"|resource="pods".*subresource=""/;
  return lines.filter(
    (line) =>
      /^apiserver_request_total.*verb="(POST|PUT|PATCH|APPLY|DELETE)"/.test(line) &&
      ours.test(line),
  );
}

async function leaseRenewals(count) {
  const seen = new Set();
  await eventually(async () => seen.add((await lease()).renewTime).size > count);
}

describe('the operator', () => {
  const namespace = namespaceForEach();
  const keysInRedis = () => redisCli('--scan', '--pattern', `*${namespace.name}*`);
  const catalogued = async () =>
    (await redisCli('hkeys', 'emberpool:v1:pools')) +
    (await redisCli('hkeys', 'emberpool:v1:processors'));
  const readyPods = (count) =>
    eventually(async () => (await podsIn(namespace.name)).filter(isReady).length === count);
  const setWarm = (warm) => edit(namespace.name, 'StreamProcessor', 'walk', { pool: { warm } });

  it('writes nothing at rest, with a stream flowing @own', async () => {
    const device = await flow(await readyProcessor(namespace.name, { warm: 1 }));
    let before = await writes();
    expect(before.join()).to.include('processorpools');
    // Earlier tests' pods may still be going. A quiet spell outlasts the operator's periodic pass.
    for (let quiet = 0, tries = 0; quiet < 6; tries += 1) {
      expect(tries, 'spells with writes').to.be.below(35);
      await leaseRenewals(1);
      const after = await writes();
      quiet = after.join() === before.join() ? quiet + 1 : 0;
      before = after;
    }
    await device.finish();
  });

  it('is replaced by its standby, which keeps the pods that it finds', async () => {
    const device = await flow(await readyProcessor(namespace.name, { warm: 1 }));
    await readyPods(2);
    const record = await recordPods(namespace.name);
    const { holderIdentity } = await lease();
    const [leader] = holderIdentity.split('_');
    const names = (await podsOfRole('operator')).map(nameOf);
    expect(names).to.have.length(2).and.include(leader);
    const standby = names.find((name) => name !== leader);
    expect(await kubectl(home, 'logs', standby)).to.not.include('"leading"');

    await kubectl(home, 'delete', 'pod', leader);
    await setWarm(2);
    await readyPods(3);
    expect((await lease()).holderIdentity).to.not.equal(holderIdentity);
    await device.finish();
    record.stop();
    expect(record.names.size).to.be.at.most(3);
    expect(device.pods).to.have.length(1);
    await settled('operator', 2);
  });

  it('can be away while streams open, flow and recover, and then clears what was deleted', async () => {
    await apply(namespace.name, resource('StreamProcessor', 'doomed', { pool: { warm: 1 } }));
    const processor = await readyProcessor(namespace.name, { warm: 3 });
    await condition(namespace.name, 'StreamProcessor', 'doomed');
    expect(await keysInRedis()).to.include('doomed');
    expect(await catalogued()).to.include(`${namespace.name}/doomed`);

    await scaleOperator(0);
    try {
      const first = await flow(processor);
      await api.delete(`/api/v1/namespaces/${namespace.name}/pods/${first.pods[0]}`);
      await first.until(() => first.pods.length > 1, 'the stream to move');
      await finishAll([first, await flow(processor)]);

      await kubectl(namespace.name, 'delete', 'sp/doomed');
      await eventually(
        async () => !(await podsIn(namespace.name)).some((pod) => /doomed/.test(nameOf(pod))),
      );
    } finally {
      await scaleOperator(2);
    }
    await eventually(async () => !`${await keysInRedis()}${await catalogued()}`.includes('doomed'));
    expect(await keysInRedis()).to.include('walk');
  });

  it('lets a namespace go without a hang, ends its streams and clears Redis', async () => {
    // Kubernetes looks at a terminating namespace again after half of its pods' grace period.
    const template = { spec: { terminationGracePeriodSeconds: 2 } };
    const device = await flow(await readyProcessor(namespace.name, { warm: 1, template }));
    await kubectl(home, 'delete', 'namespace', namespace.name, '--timeout=90s');
    expect(await refusal(device.finish())).to.match(/deleted|removed|no StreamProcessor/);
    await eventually(async () =>
      expect(`${await keysInRedis()} ${await catalogued()}`).to.not.include(
        namespace.name,
        `left in Redis: ${await keysInRedis()}`,
      ),
    );
  });

  it('carries on after the API server restarts @own', async () => {
    const device = await flow(await readyProcessor(namespace.name, { warm: 1 }));
    await run('test/cluster/cluster', ['restart-api']);
    await device.flowing();
    await setWarm(2);
    await readyPods(3);
    await condition(namespace.name, 'StreamProcessor', 'walk');
    await device.finish();
    expect(device.pods).to.have.length(1);
    await settled('operator', 2);
  });
});
