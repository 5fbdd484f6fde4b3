/** CPU and memory of a process with all its descendants, and of the machine, from /proc. */
import { readdirSync, readFileSync } from 'node:fs';

const MICROSECONDS_PER_TICK = 10_000;

function read(path) {
  try {
    return readFileSync(path, 'utf8');
  } catch {
    return '';
  }
}

function family(root) {
  const all = readdirSync('/proc')
    .filter((name) => /^\d+$/.test(name))
    .map((pid) => {
      // The fields after the command's name, which may hold spaces: state, parent, …
      const fields = read(`/proc/${pid}/stat`)
        .replace(/^.*\) /s, '')
        .split(' ')
        .map(Number);
      const ticks = fields.slice(11, 15).reduce((sum, each) => sum + each, 0);
      return { pid: Number(pid), parent: fields[1], ticks };
    });
  const members = all.filter(({ pid }) => pid === root);
  for (const member of members) members.push(...all.filter(({ parent }) => parent === member.pid));
  return members;
}

export function cpuMicroseconds(root) {
  return family(root).reduce((sum, { ticks }) => sum + ticks, 0) * MICROSECONDS_PER_TICK;
}

/** Proportional set size, so that shared pages count once. */
export function megabytes(root) {
  const kibibytes = family(root).map(({ pid }) =>
    Number(/^Pss: +(\d+)/m.exec(read(`/proc/${pid}/smaps_rollup`))?.[1] ?? 0),
  );
  return (kibibytes.reduce((sum, each) => sum + each, 0) * 1024) / 1e6;
}

function machineTicks() {
  const [user, nice, system, , , irq, softirq, stolen] = read('/proc/stat')
    .match(/\d+/g)
    .map(Number);
  return { stolen, wanted: user + nice + system + irq + softirq + stolen };
}

/** Gives a function that says how much CPU a virtual machine's host has withheld since now. */
export function watchSteal() {
  const before = machineTicks();
  return () => {
    const { stolen, wanted } = machineTicks();
    const percent = (100 * (stolen - before.stolen)) / (wanted - before.wanted);
    return `the host withheld ${percent.toFixed(1)}% of the CPU time asked for`;
  };
}
