import { expect } from 'chai';
import { check } from '../chaos/checker.js';
import { emptyHistory } from '../chaos/history.js';
import { Load } from '../chaos/load.js';
import { strike } from '../chaos/run.js';
import { startSite } from '../chaos/site.js';
import { until } from '../support/until.js';

const nothing = { callbacks: [], witnesses: [] };

describe("the chaos run's checker", () => {
  for (const [sabotage, fault, finding] of [
    ['fencing', 'stream taken over', /^takeover of .*: two writers/],
    ['replay', 'pod killed', /^stream .*: result \d+ differs from an undisturbed run/],
  ] as const) {
    it(`fails without ${sabotage}`, async () => {
      const site = await startSite({ sabotage });
      const load = new Load(site, 'seed');
      let round = 0;
      try {
        if (sabotage === 'replay') await load.start();
        await until(async () => {
          await strike(site, load, `seed ${round++}`, [fault]);
          return check(load.history, nothing).some((found) => finding.test(found));
        }, `the checker to find ${finding}`);
        await load.stop();
      } finally {
        await site.stop();
      }
    });
  }

  it('excuses a lost job or stream only if Redis lost data in its lifetime', () => {
    const history = {
      ...emptyHistory(),
      streams: [
        {
          id: 's',
          began: 5,
          sent: [],
          results: [],
          end: { code: 'NOT_FOUND', details: 'gone', at: 6 },
        },
      ],
      jobs: [{ id: 'j', began: 5, rightResult: 1, end: { status: 404, body: {}, at: 6 } }],
    };
    expect(check({ ...history, losses: [{ from: 4, to: 5.5 }] }, nothing)).to.eql([]);
    expect(check({ ...history, losses: [{ from: 1, to: 2 }] }, nothing)).to.eql([
      'stream s: it ended NOT_FOUND: gone',
      'job j: it gave {"status":404,"body":{},"at":6}',
      'job j: its callback never came',
    ]);
  });

  it('finds a pod with more claims than slots', () => {
    const witnesses = [{ pid: 7, most: 2, slots: 1 }];
    expect(check(emptyHistory(), { ...nothing, witnesses })).to.have.length(1);
  });
});
