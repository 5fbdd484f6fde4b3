import { EmberpoolError } from '../../core/errors.js';

/** After this many deaths without progress, a stream is replayed apart from its neighbours. */
const DEATHS_BEFORE_TRIAL = 2;
/** A full pool has no pod to spare, and then a neighbour may be to blame for one more. */
const DEATHS_WITHOUT_A_POD_OF_ITS_OWN = 4;

/** Tells a stream that kills its pods from one that is merely unlucky. */
export class Suspicion {
  private deaths = 0;
  private endTurn: (() => void) | undefined;

  get needsTrial(): boolean {
    return this.deaths >= DEATHS_BEFORE_TRIAL;
  }

  get onTrial(): boolean {
    return this.endTurn !== undefined;
  }

  /** Gives the error to end the stream with, if it is guilty. */
  podDied(pod: { working: boolean; alone: boolean }, chunk: number): EmberpoolError | undefined {
    if (pod.working) this.deaths++;
    const caughtAlone = this.onTrial && pod.alone && this.deaths > DEATHS_BEFORE_TRIAL;
    this.endTrial();
    if (!caughtAlone && this.deaths < DEATHS_WITHOUT_A_POD_OF_ITS_OWN) return undefined;
    return new EmberpoolError(
      'INTERNAL',
      `${this.deaths} pods in a row died on this stream, at or soon after chunk ${chunk}`,
    );
  }

  progressed(): void {
    this.deaths = 0;
  }

  acquit(): void {
    this.progressed();
    this.endTrial();
  }

  beginTrial(endTurn: () => void): void {
    this.endTurn = endTurn;
  }

  endTrial(): void {
    this.endTurn?.();
    this.endTurn = undefined;
  }
}
