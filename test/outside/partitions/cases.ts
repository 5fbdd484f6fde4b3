import { execFileSync } from 'node:child_process';
import { readlinkSync } from 'node:fs';
import { expect } from 'chai';
import { Emberpool } from '../../../client/index.js';
import {
  alphasOf,
  chunkOf,
  openBothCalls,
  openCall,
  openSignalCall,
  range,
  undisturbed,
} from '../../support/calls.js';
import { preload, startInstallation } from '../../support/installation.js';
import { jobsAt, risk } from '../../support/jobs.js';
import { startProxy } from '../../support/proxy.js';
import { startRedisProxy } from '../../support/redis-faults.js';
import { streamProcessor } from '../../support/resources.js';
import { until } from '../../support/until.js';

const { OUTER_NETWORK } = process.env;
if (!OUTER_NETWORK || OUTER_NETWORK === readlinkSync('/proc/self/ns/net')) {
  throw new Error('these cases change the firewall, so only partitions.test.ts may run them');
}

const nft = (input) => execFileSync('nft', ['-f', '-'], { input });
const portOf = (address) => address.split(':').at(-1);
const drop = (match) => nft(`add rule inet faults input ${match} drop`);
const heal = () => nft('flush chain inet faults input');
const DIRECTIONS = { 'on the way there': 'tcp dport', 'on the way back': 'tcp sport' };

/** The gateway runs in this group, by which the firewall knows its packets. */
const GATEWAY_GROUP = 4242;
const LONG_JOB = risk(60_000_000, { parallelism: 2 });
const resources = [
  streamProcessor('default', { pool: { warm: 1, slotsPerPod: 20 } }),
  { kind: 'ProcessorPool', spec: { warm: 1, maxPods: 2 } },
];

describe('with packets dropped', function () {
  this.timeout(120_000);
  let site, gateway, toRedis, expected, rightResult;

  before(async () => {
    nft(`table inet faults {
      chain input { type filter hook input priority 0; }
      chain output {
        type filter hook output priority 0;
        meta skgid ${GATEWAY_GROUP} meta mark set ${GATEWAY_GROUP}
      }
    }
    `);
    site = await startInstallation({ resources });
    toRedis = await startRedisProxy(site.redis);
    const LIMITS = JSON.stringify({ streams: { streamLimits: { podSearchMs: 5000 } } });
    const joinGroup = `--import=data:text/javascript,process.setgid(${GATEWAY_GROUP})`;
    const env = { NODE_OPTIONS: `${joinGroup} ${preload('support/limits.js')}`, LIMITS };
    gateway = await site.addGateway({ env }, toRedis.url);
    expected = await undisturbed(gateway.grpcAddress, 'default', 60);
    rightResult = (await jobsAt(gateway).run(LONG_JOB)).result;
  });

  afterEach(heal);
  after(() => Promise.all([site.stop(), toRedis.stop()]));

  const readiness = async () => (await fetch(`${gateway.httpUrl}/readyz`)).status;

  for (const [direction, ports] of Object.entries(DIRECTIONS)) {
    it(`between gateway and pod, ${direction}, streams and tasks move`, async () => {
      const calls = openBothCalls(gateway.grpcAddress);
      await calls.exchange(1, 20);
      const jobs = jobsAt(gateway);
      const { id } = await jobs.submit(LONG_JOB);
      const busy = await until(async () =>
        (await site.pool('default')).pods.find((p) => p.claimed),
      );
      const { address } = await site.pod(await calls.own.pod());
      drop(`${ports} { ${portOf(address)}, ${portOf(busy.address)} }`);
      await calls.exchange(21, 60);
      await calls.expectToFinishWith(expected);
      expect(calls.own.moves()).not.to.be.empty;
      expect((await jobs.wait(id)).result).to.eql(rightResult);
    });

    it(`between gateway and Redis, ${direction}, streams outlast their lease, and jobs move`, async () => {
      const calls = openBothCalls(gateway.grpcAddress);
      await calls.exchange(1, 20);
      const { id } = await jobsAt(gateway).submit(LONG_JOB);
      drop(`${ports} ${portOf(toRedis.address)}`);
      calls.send(21, 60);
      expect((await openCall(gateway.grpcAddress).ended).code).to.equal('UNAVAILABLE');
      await until(async () => (await readiness()) === 503);
      await until(async () => (await site.pool('stream-default')).pods.every((p) => !p.claimed));
      expect((await jobsAt(site.dev).wait(id)).result).to.eql(rightResult);
      expect(calls.answered()).to.eql([20, 20]);
      heal();
      await calls.reach(60);
      await until(async () => (await site.pod(await calls.own.pod())).claimed === 2);
      await calls.expectToFinishWith(expected);
    });

    it(`between client and gateway, ${direction}, streams resume on another`, async () => {
      const front = await startProxy(gateway.grpcAddress);
      const client = new Emberpool({ gateway: front.address });
      const stream = await client.openStream();
      const metadata = { 'emberpool-resume': 'true' };
      const phone = openSignalCall(gateway.grpcAddress, direction, metadata);
      await phone.exchange(1, 20);
      const send = (sequence) => stream.send(chunkOf(sequence), sequence * 200);
      for (const sequence of range(1, 20)) await send(sequence);
      drop(`${ports} ${portOf(gateway.grpcAddress)}`);
      front.retarget(site.dev.grpcAddress);
      for (const sequence of range(21, 60)) await send(sequence);
      await stream.end();
      const results = [];
      for await (const result of stream) results.push(result);
      expect(results).to.eql(expected);

      const again = openSignalCall(site.dev.grpcAddress, direction, metadata);
      await again.exchange(21, 60);
      await again.finish();
      const responses = [...phone.responses, ...again.responses];
      expect(responses.map((each) => each.powerBandAlpha)).to.eql(alphasOf(expected));
      heal();
      expect((await phone.ended).code).to.equal('ABORTED');
      client.close();
      await front.stop();
    });
  }

  it('between a gateway and every pod, its clients are sent to another gateway', async () => {
    const stream = openCall(gateway.grpcAddress, { lastResult: 0 });
    await stream.exchange(1, 20);
    const spared = `{ ${portOf(toRedis.address)}, ${portOf(gateway.grpcAddress)} }`;
    drop(`meta mark ${GATEWAY_GROUP} tcp dport != ${spared} tcp sport != ${spared}`);
    stream.send(21);
    const { code, details } = await stream.ended;
    expect(`${code} ${details}`, details).to.match(
      /^UNAVAILABLE \d+ pods in a row could not be reached/,
    );
    heal();
    const resumed = openCall(site.dev.grpcAddress, { streamId: stream.id, lastResult: 0 });
    await resumed.exchange(21, 60);
    await resumed.finish();
    expect(resumed.results()).to.eql(expected);
  });
});
