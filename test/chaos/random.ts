import { createHash } from 'node:crypto';

/** The same seed gives the same draws. */
export function randomFrom(seed: string) {
  let draws = 0;
  const next = () => createHash('sha256').update(`${seed} ${draws++}`).digest().readUInt32LE();
  const between = (low, high) => low + (next() % (high - low + 1));
  return { between, pick: (items) => items[between(0, Math.max(0, items.length - 1))] };
}
