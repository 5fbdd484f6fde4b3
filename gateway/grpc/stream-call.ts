import { setTimeout as delay } from 'node:timers/promises';
import type { ServerDuplexStream } from '@grpc/grpc-js';
import { EmberpoolError, toEmberpoolError } from '../../core/errors.js';
import type { Chunk, Open } from '../../core/generated/emberpool/v1/streams.js';
import { toStatus } from '../../core/grpc.js';
import { streamLimits } from '../../core/limits/streams.js';
import type { Caller } from '../auth/caller.js';
import type { Client } from '../streams/session.js';
import type { OpenStream, Sessions } from '../streams/sessions.js';
import { textOf } from './metadata.js';

/** What differs between the stream APIs. */
export interface StreamProtocol<Request> extends Pick<Client, 'opened' | 'deliver' | 'moved'> {
  /** Reads the first message. */
  toOpen(request: Request): Open & { resumable: boolean };
  /** Reads every message, the first too. */
  toChunk(request: Request, nextChunk: number): Chunk | undefined;
}

/**
 * Some clients cancel by half-closing and then resetting, a moment apart. Waiting that moment keeps
 * their stream resumable.
 */
const RESET_GRACE_MS = 25;
/** Responses that may wait for a slow reader, beyond what HTTP/2 holds. */
const QUEUED_RESPONSES = 4;

function broken(): EmberpoolError {
  return new EmberpoolError('CANCELLED', 'the call was cancelled or broken');
}

/** Ties one gRPC call to a session, and ends each when the other ends. */
export class StreamCall<Request, Response> {
  private stream: OpenStream | undefined;
  private resumable = false;
  private opening = false;
  private halfClosed = false;
  private over = false;
  private queuedResponses = 0;
  private refusal: EmberpoolError | undefined;
  private readonly openTimer = setTimeout(() => {
    const seconds = streamLimits.openTimeoutMs / 1000;
    this.fail(new EmberpoolError('DEADLINE_EXCEEDED', `no first message came in ${seconds} s`));
  }, streamLimits.openTimeoutMs);
  private readonly protocol: StreamProtocol<Request>;

  constructor(
    private readonly call: ServerDuplexStream<Request, Response>,
    private readonly caller: Caller,
    private readonly sessions: Sessions,
    createProtocol: (write: (response: Response) => void) => StreamProtocol<Request>,
  ) {
    this.protocol = createProtocol((response) => this.write(response));
    call.on('data', (request: Request) => this.receive(request));
    call.on('end', () => this.halfClose());
    // Also fires after every other end.
    call.on('cancelled', () => this.over || this.fail(broken()));
  }

  fail(error: EmberpoolError): void {
    if (this.over) return;
    this.stream?.session.fail(error);
    this.end(error, 'keep');
  }

  /** Takes no more chunks, and fails once those that it has taken are answered. */
  refuse(error: EmberpoolError): void {
    this.refusal ??= error;
    const session = this.stream?.session;
    if (session && session.acknowledged < session.journal.last) session.endInput();
    else this.fail(this.refusal);
  }

  private receive(request: Request): void {
    if (this.over || this.refusal) return;
    if (this.stream) this.accept(this.stream, request);
    else this.open(request).catch((error: unknown) => this.fail(toEmberpoolError(error)));
  }

  private async open(first: Request): Promise<void> {
    clearTimeout(this.openTimer);
    this.opening = true;
    this.call.pause();
    const open = this.protocol.toOpen(first);
    const traceparent = textOf(this.call.metadata, 'traceparent');
    const stream = await this.sessions.open(
      { ...open, caller: this.caller, traceparent },
      {
        ...this.protocol,
        hasRoom: () => this.queuedResponses < QUEUED_RESPONSES,
        setReading: (reading) => (reading ? this.call.resume() : this.call.pause()),
      },
    );
    const { session } = stream;
    if (this.over) {
      session.fail(broken());
      return stream.close('keep', broken());
    }
    this.stream = stream;
    this.resumable = open.resumable;
    session.on('failed', (error, checkpoint) => this.end(error, checkpoint));
    session.on('finished', () => void this.finish());
    this.call.resume();
    this.accept(stream, first);
    if (this.halfClosed) session.endInput();
    if (!this.over) session.runner.start();
  }

  private accept({ session }: OpenStream, request: Request): void {
    try {
      const chunk = this.protocol.toChunk(request, session.nextChunk);
      if (chunk) session.accept(chunk);
    } catch (error) {
      this.refuse(toEmberpoolError(error));
    }
  }

  private write(response: Response): void {
    this.queuedResponses++;
    this.call.write(response, () => {
      if (this.queuedResponses-- === QUEUED_RESPONSES) this.stream?.session.clientDrained();
    });
  }

  private halfClose(): void {
    this.halfClosed = true;
    if (this.stream) this.stream.session.endInput();
    else if (!this.opening) this.end(undefined, 'keep');
  }

  private async finish(): Promise<void> {
    if (this.refusal) return this.end(this.refusal, 'keep');
    if (this.resumable) await delay(RESET_GRACE_MS);
    if (this.over) return;
    // Fires once every response and the status have gone out.
    this.call.once('finish', () => this.settle(undefined, 'forget'));
    this.call.end();
  }

  private end(error: EmberpoolError | undefined, checkpoint: 'keep' | 'forget'): void {
    if (this.over) return;
    this.settle(error, checkpoint);
    if (this.call.cancelled || this.call.writableEnded) return;
    // `destroy` would send no status.
    if (error) this.call.emit('error', toStatus(error));
    else this.call.end();
  }

  private settle(error: EmberpoolError | undefined, checkpoint: 'keep' | 'forget'): void {
    if (this.over) return;
    this.over = true;
    clearTimeout(this.openTimer);
    if (this.stream) void this.stream.close(checkpoint, error);
    else if (error) this.sessions.refused(error);
  }
}
