// Loaded into each processor with --import: logs that it exists, and the most work it held at once.
import { Capacity } from '../../dist/processor/capacity.js';

const { take, give } = Object.getOwnPropertyDescriptors(Capacity.prototype);
const slots = Number(process.env.EMBERPOOL_SLOTS);
let held = 0;
let most = 0;

function testify() {
  console.log(JSON.stringify({ msg: 'witness', pid: process.pid, slots, most }));
}

Capacity.prototype.take = function (...args) {
  const refusal = take.value.apply(this, args);
  if (!refusal && ++held > most) {
    most = held;
    testify();
  }
  return refusal;
};

Capacity.prototype.give = function (...args) {
  held--;
  return give.value.apply(this, args);
};

testify();
