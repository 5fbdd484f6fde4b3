import { expect } from 'chai';
import fc from 'fast-check';
import { Cache } from '../../operator/kubernetes/cache.js';

const pools = ['a', 'b', 'c'];
const keyOf = (name) => ({ namespace: 'team', name });
const object = fc.record({
  metadata: fc.record({ uid: fc.constantFrom('1', '2', '3', '4') }),
  pool: fc.constantFrom(...pools, undefined),
  state: fc.nat(2),
});
const step = fc.oneof(
  fc.record({ put: object }),
  fc.record({ remove: object }),
  fc.record({ keepOnly: fc.subarray(['1', '2', '3', '4']) }),
);

describe('the watch cache', () => {
  it('follows any run of events, and tells of exactly the pools that changed', () => {
    const valueOf = ({ metadata, state }) => `${metadata.uid}:${state}`;
    const holds = (steps) => {
      const told = new Set();
      const cache = new Cache(
        (each) => each.pool && { key: keyOf(each.pool), value: valueOf(each) },
        (key) => told.add(key.name),
      );
      let model = [];
      const inModel = (pool) =>
        model
          .filter((each) => each.pool === pool)
          .map(valueOf)
          .sort();
      for (const { put, remove, keepOnly } of steps) {
        const before = pools.map((pool) => inModel(pool).join());
        told.clear();
        if (put) cache.put(put);
        else if (remove) cache.remove(remove);
        else cache.keepOnly(new Set(keepOnly));
        const stays = (uid) => keepOnly?.includes(uid) ?? uid !== (put ?? remove).metadata.uid;
        model = model.filter(({ metadata }) => stays(metadata.uid)).concat(put ?? []);

        for (const pool of pools) expect(cache.get(keyOf(pool))).to.have.members(inModel(pool));
        const changed = pools.filter((pool, index) => inModel(pool).join() !== before[index]);
        expect([...told]).to.have.members(changed);
      }
    };
    fc.assert(fc.property(fc.array(step, { maxLength: 30 }), holds), { seed: 4 });
  });
});
