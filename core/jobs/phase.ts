import type { Phase } from './view.js';

export function isFinished({ phase }: { phase: Phase }): boolean {
  return phase === 'Succeeded' || phase === 'Failed';
}
