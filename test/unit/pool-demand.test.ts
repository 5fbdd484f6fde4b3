import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect } from 'chai';
import { Demand } from '../../gateway/jobs/demand.js';

describe('demand on a pool', () => {
  function demandOn(pool) {
    const demand = new Demand();
    demand.followPool({ warm: 2, maxPods: 20, slotsPerPod: 1, ...pool });
    return demand;
  }

  it('asks for more than is warm only for long work', () => {
    const widths = [0, 1000, 30_000, 1e9].map((ms) => demandOn({}).width(ms));
    expect(widths).to.deep.equal([2, 2, 10, 20]);
    expect(demandOn({ warm: 0 }).width(0)).to.equal(1);
  });

  it('lets more tasks claim only while a backlog lasts', async () => {
    const demand = demandOn({});
    let claims = 0;
    const claim = () => new Promise(() => claims++);
    for (let task = 0; task < 100; task++) void demand.admit(claim, undefined);
    const seen = [];
    for (let second = 0; second < 5; second++) {
      demand.adjust();
      await nextTurn();
      seen.push(claims);
    }
    expect(seen).to.deep.equal([3, 6, 12, 21, 21]);
  });
});
