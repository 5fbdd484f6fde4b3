import { spawn } from 'node:child_process';
import { once } from 'node:events';

/** Starts a program. Its output gathers in `seen`, which `ended` gives with the exit code. */
export function startProgram(command, args, env = {}) {
  const child = spawn(command, args, { env: { ...process.env, ...env } });
  const seen = { stdout: '', stderr: '' };
  child.stdout.setEncoding('utf8').on('data', (text) => (seen.stdout += text));
  child.stderr.setEncoding('utf8').on('data', (text) => (seen.stderr += text));
  // A program may end before it has read all of its input.
  child.stdin.on('error', () => undefined);
  const ended = once(child, 'close').then(([code]) => ({ code, ...seen }));
  return { child, seen, ended };
}

export function jsonLines(text) {
  return text
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
}
