// Loaded into a processor with --import: a chunk that begins with 666 kills the process.
import { Analyser } from '../../dist/processor/signal/analyser.js';

const { push } = Object.getOwnPropertyDescriptors(Analyser.prototype);

Analyser.prototype.push = function (samples, ...rest) {
  if (samples[0] === 666) process.kill(process.pid, 'SIGKILL');
  return push.value.call(this, samples, ...rest);
};
