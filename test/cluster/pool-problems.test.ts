import { expect } from 'chai';
import {
  api,
  apply,
  condition,
  containerWith,
  edit,
  eventually,
  isReady,
  kubectl,
  nameOf,
  namespaceForEach,
  podsIn,
  recordPods,
  resource,
} from './kubernetes.js';

const WARM = 2;

describe('a pool that cannot become ready', () => {
  const namespace = namespaceForEach();
  let pods;
  beforeEach(async () => (pods = await recordPods(namespace.name)));
  afterEach(() => pods.stop());

  async function stalled(template) {
    await apply(namespace.name, resource('ProcessorPool', 'sick', { warm: WARM, template }));
    return (await condition(namespace.name, 'ProcessorPool', 'sick', 'Stalled')).message;
  }

  const problems = {
    'an image that cannot be pulled': {
      template: containerWith({ image: 'localhost/absent:1', imagePullPolicy: 'Never' }),
      words: 'The image localhost/absent:1 cannot be pulled',
      pods: WARM,
    },
    'a pod that fits no node': {
      template: containerWith({ resources: { requests: { cpu: '4000' } } }),
      words: 'No node can take the pod',
      pods: WARM,
    },
    'a Secret that is missing': {
      template: containerWith({ envFrom: [{ secretRef: { name: 'absent' } }] }),
      words: 'secret "absent" not found',
      pods: WARM,
    },
    'a template that Pod Security forbids': {
      template: containerWith({ securityContext: { allowPrivilegeEscalation: true } }),
      words: "Pod Security level forbids the pool's template",
      pods: 0,
    },
    'a misspelt field of the template': {
      template: { spec: { nodeSelecter: { disk: 'ssd' } } },
      words: 'unknown field "spec.nodeSelecter"',
      pods: 0,
    },
  };
  for (const [name, problem] of Object.entries(problems)) {
    it(`names ${name}, and holds its pods`, async () => {
      expect(await stalled(problem.template)).to.include(problem.words);
      await eventually(async () => {
        const events = await kubectl(
          namespace.name,
          'events',
          '--for=pool/sick',
          '--types=Warning',
        );
        return events.includes(problem.words);
      });
      expect(pods.names.size).to.equal(problem.pods);
    });
  }

  it("quotes a crash's last words, backs off, and recovers when the template is mended", async () => {
    const command = ['sh', '-c', 'echo no model found; exit 3'];
    expect(await stalled(containerWith({ command }))).to.include('code 3: no model found');
    // The operator's waits alone, of 0.5, 1, 2 and 4 s, put these tries 7 s apart.
    await eventually(() => pods.names.size > WARM);
    const began = performance.now();
    await eventually(() => pods.names.size > WARM + 3);
    expect(performance.now() - began).to.be.above(6000);

    await edit(namespace.name, 'ProcessorPool', 'sick', { template: null });
    await condition(namespace.name, 'ProcessorPool', 'sick');
  });

  it('gives up the pod that fits no node, not the ready one, when it shrinks @own', async () => {
    const labelSelector = { matchLabels: { 'emberpool.dev/pool': 'sick' } };
    const onePerNode = [{ labelSelector, topologyKey: 'kubernetes.io/hostname' }];
    const podAntiAffinity = { requiredDuringSchedulingIgnoredDuringExecution: onePerNode };
    await stalled({ spec: { affinity: { podAntiAffinity } } });
    const ready = await eventually(async () => (await podsIn(namespace.name)).find(isReady));
    await edit(namespace.name, 'ProcessorPool', 'sick', { warm: 1, scaleDownDelay: '0s' });
    await condition(namespace.name, 'ProcessorPool', 'sick');
    expect((await podsIn(namespace.name)).filter(isReady).map(nameOf)).to.eql([nameOf(ready)]);
    expect(pods.names.size).to.equal(WARM);
  });

  it('names a quota, and fills up once it is lifted', async () => {
    const quotas = `/api/v1/namespaces/${namespace.name}/resourcequotas`;
    await api.create(quotas, { metadata: { name: 'one' }, spec: { hard: { pods: '1' } } });
    await eventually(async () => (await api.get(`${quotas}/one`)).status.used);
    expect(await stalled({})).to.include('resource quota allows no more pods');
    await api.delete(`${quotas}/one`);
    await condition(namespace.name, 'ProcessorPool', 'sick');
    expect(pods.names.size).to.equal(WARM);
  });
});
