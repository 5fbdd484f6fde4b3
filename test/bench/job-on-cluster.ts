/**
 * A ReportJob beside a batch/v1 Job that runs the same code from the same image, which the node has.
 *
 *   npm run test:cluster -- test/bench/job-on-cluster.ts
 */
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import {
  api,
  apply,
  condition,
  kubectl,
  namespaceForEach,
  podsOfPool,
  resource,
} from '../cluster/kubernetes.js';
import { Figures } from './figures.js';

const ROUNDS = 7;
const valueAtRisk = {
  returns: [0.02, -0.02],
  confidence: 0.99,
  horizonDays: 5,
  simulations: 10_000,
  initialValue: 100,
};
const PROGRAM = `
  import { valueAtRisk } from '/app/dist/processor/reports/value-at-risk.js';
  const { result } = await valueAtRisk.plan(${JSON.stringify(valueAtRisk)}, { seed: '1' });
  console.log(result.valueAtRisk);`;

function batchJob(
  name,
  {
    spec: {
      securityContext,
      containers: [processor],
    },
  },
) {
  const command = ['node', '--input-type=module', '--eval', PROGRAM];
  const container = {
    name: 'report',
    image: processor.image,
    securityContext: processor.securityContext,
    command,
  };
  const spec = { restartPolicy: 'Never', securityContext, containers: [container] };
  return { apiVersion: 'batch/v1', kind: 'Job', metadata: { name }, spec: { template: { spec } } };
}

const ways = {
  async 'create to Complete, through the API (ms)'(namespace, job) {
    const path = `/apis/${job.apiVersion}/namespaces/${namespace}/${job.kind.toLowerCase()}s`;
    await api.create(path, job);
    const isComplete = ({ type, status }) => type === 'Complete' && status === 'True';
    while (!(await api.get(`${path}/${job.metadata.name}`)).status?.conditions?.some(isComplete)) {
      await sleep(10);
    }
  },
  async 'kubectl apply, then kubectl wait (ms)'(namespace, job) {
    await apply(namespace, job);
    await kubectl(
      namespace,
      'wait',
      `${job.kind}/${job.metadata.name}`,
      '--for=condition=Complete',
    );
  },
};

describe('apply to Complete', () => {
  const space = namespaceForEach();

  it('gives the same figure either way', async () => {
    await apply(space.name, resource('ProcessorPool', 'default', { warm: 2, maxPods: 2 }));
    await condition(space.name, 'ProcessorPool', 'default');
    const [pod] = await podsOfPool(space.name, 'default');
    const figures = new Figures();
    for (let round = 0; round < ROUNDS; round++) {
      for (const [index, [measure, complete]] of Object.entries(ways).entries()) {
        const name = `job-${round}-${index}`;
        for (const job of [
          resource('ReportJob', name, { seed: 1, valueAtRisk }),
          batchJob(name, pod),
        ]) {
          const began = performance.now();
          await complete(space.name, job);
          figures.add(job.kind, { [measure]: performance.now() - began });
        }
        const ours = await kubectl(
          space.name,
          'get',
          `reportjob/${name}`,
          '-o=jsonpath={.status.result.valueAtRisk}',
        );
        expect(Number(await kubectl(space.name, 'logs', `job/${name}`))).to.equal(Number(ours));
      }
    }
    console.log(String(figures));
  });
});
