import { setTimeout as delay } from 'node:timers/promises';
import { EmberpoolError } from '../../core/errors.js';
import type {
  Command,
  OpenStream,
  Reply,
  Window,
} from '../../core/generated/emberpool/processor/v1/processor.js';
import { streamLimits } from '../../core/limits/streams.js';
import type { Claim, Slots } from '../pools/slots.js';
import type { LinkUser, PodLink } from './pod-link.js';
import type { PodLinks } from './pod-links.js';

/** Settings or a snapshot that kill every pod must not get to kill them all. */
const DEATHS_WHILE_OPENING = 5;
const ALONE_RETRY_MS = 50;

export interface SeatWish {
  urgent: boolean;
  /** Hold out for an empty pod until this time, by `performance.now()`, then take the emptiest. */
  aloneUntil?: number;
}

interface Opener {
  open: OpenStream;
  cost: number;
}

type Opening = 'opened' | 'refused' | 'unreachable' | 'died' | EmberpoolError;

/** One stream's place on one pod: a claim, and a number on that pod's link. */
export class Seat implements LinkUser {
  readonly opening: Promise<Opening>;
  /** Set this as soon as the seat is open. */
  user: LinkUser | undefined;
  lost = false;
  draining = false;

  private readonly stream: number;
  private settle!: (opening: Opening) => void;
  private leaving = false;
  private repliesDue = 0;

  constructor(
    readonly claim: Claim,
    private readonly link: PodLink,
    { open, cost }: Opener,
  ) {
    this.opening = new Promise((resolve) => (this.settle = resolve));
    this.stream = link.join(this);
    this.send({ stream: this.stream, open }, cost);
  }

  sendChunk(chunk: Buffer, cost: number): void {
    this.send({ stream: this.stream, chunk }, cost);
  }

  askForSnapshot(): void {
    this.send({ stream: this.stream, snapshot: true });
  }

  peek(): Promise<Window | undefined> {
    return this.link.peek(this.stream);
  }

  /** The slot is released once the pod confirms, so that the next claim finds it free. */
  leave(): void {
    this.user = undefined;
    if (this.leaving || this.lost) return;
    this.leaving = true;
    this.send({ stream: this.stream, close: true });
  }

  reply(reply: Reply): void {
    this.repliesDue--;
    if (this.user) this.user.reply(reply);
    else if (this.leaving) this.hearWhileLeaving(reply);
    else if (reply.opened) this.settle('opened');
    else if (reply.refused !== undefined) this.settle('refused');
    else this.settle(failure(reply.failed ?? UNEXPECTED_REPLY));
  }

  drain(): void {
    this.draining = true;
    this.user?.drain();
  }

  lose(): void {
    this.lost = true;
    this.claim.release('used');
    this.settle(this.link.established ? 'died' : 'unreachable');
    this.user?.lose();
  }

  vacate(slot: 'used' | 'unused'): void {
    this.link.leave(this.stream);
    this.claim.release(slot);
  }

  private send(command: Command, cost?: number): void {
    this.repliesDue++;
    this.link.send(command, cost);
  }

  /** A pod that answers `close` with anything else must not keep the slot claimed for ever. */
  private hearWhileLeaving(reply: Reply): void {
    if (reply.closed || this.repliesDue <= 0) this.vacate('used');
  }
}

export const UNEXPECTED_REPLY = 'it gave an unexpected reply';

export function failure(reason: string): EmberpoolError {
  return new EmberpoolError('FAILED_PRECONDITION', `the processor failed: ${reason.slice(0, 500)}`);
}

/** Finds streams their seats. */
export class Usher {
  private trials: Promise<void> = Promise.resolve();

  constructor(
    private readonly slots: Slots,
    private readonly links: PodLinks,
  ) {}

  /** Tries pod after pod. Each one that fails is kept from further claims, and is replaced. */
  async seat(pool: string, opener: Opener, wanted: SeatWish, signal: AbortSignal): Promise<Seat> {
    const { aloneUntil = 0 } = wanted;
    const alone = aloneUntil > 0;
    let giveUpAt: number | undefined;
    for (let tries = 0, deaths = 0; deaths < DEATHS_WHILE_OPENING; tries++) {
      const urgent = wanted.urgent || tries > 0;
      const claim = await this.slots.claim(pool, { urgent, alone }, signal);
      if (alone && !claim.alone && performance.now() < aloneUntil) {
        claim.release('unused');
        await delay(ALONE_RETRY_MS, undefined, { signal });
        continue;
      }
      const seat = new Seat(claim, this.links.to(pool, claim.pod), opener);
      const opening = await seat.opening;
      if (opening === 'opened' && !seat.lost) return seat;
      if (opening === 'refused') this.slots.suspect(pool, claim.pod.name);
      seat.vacate('unused');
      if (opening instanceof EmberpoolError) throw opening;
      if (opening === 'died') deaths++;
      // This gateway may be the one that is cut off, and then another can do better.
      giveUpAt ??= performance.now() + streamLimits.podSearchMs;
      if (performance.now() > giveUpAt && tries >= DEATHS_WHILE_OPENING) {
        const message = `${tries + 1} pods in a row could not be reached, or refused the stream`;
        throw new EmberpoolError('UNAVAILABLE', message);
      }
    }
    throw new EmberpoolError(
      'UNAVAILABLE',
      `${DEATHS_WHILE_OPENING} pods in a row were lost while the stream opened on them`,
    );
  }

  /** Suspects are replayed one at a time. Resolves, in turn, with the function that ends the turn. */
  awaitTrial(): Promise<() => void> {
    const earlier = this.trials;
    let end!: () => void;
    this.trials = new Promise((resolve) => (end = resolve));
    return earlier.then(() => end);
  }
}
