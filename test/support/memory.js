// Loaded with --import: on SIGUSR2 the process collects its garbage, and logs what is left and its CPU time.
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

process.on('SIGUSR2', () => {
  const { user, system } = process.cpuUsage();
  const cpuMs = (user + system) / 1000;
  setFlagsFromString('--expose-gc');
  const collect = runInNewContext('gc');
  // Buffers go only with the second pass.
  collect();
  collect();
  const { heapUsed, arrayBuffers, rss } = process.memoryUsage();
  const live = heapUsed + arrayBuffers;
  console.log(JSON.stringify({ msg: 'memory', pid: process.pid, live, rss, cpuMs }));
});
