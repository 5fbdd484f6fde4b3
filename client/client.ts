import { randomUUID } from 'node:crypto';
import { createSecureContext } from 'node:tls';
import { credentials, Metadata, type ChannelCredentials } from '@grpc/grpc-js';
import { EmberpoolError, messageOf } from '../core/errors.js';
import { StreamsClient } from '../core/generated/emberpool/v1/streams.js';
import type { PoolView, StreamList } from '../core/status.js';
import { Http } from './http.js';
import { Jobs } from './jobs.js';
import { DEFAULT_GATEWAY, type ClientOptions, type TlsOptions } from './options.js';
import { Stream, type StreamOptions } from './stream.js';

function checkCertificates(tls: TlsOptions): void {
  try {
    createSecureContext(tls);
  } catch (cause) {
    const message = `the client certificate and its key must be a pair, in PEM: ${messageOf(cause)}`;
    throw new EmberpoolError('INVALID_ARGUMENT', message, { cause });
  }
}

function channelCredentials(tls: ClientOptions['tls']): ChannelCredentials {
  if (!tls) return credentials.createInsecure();
  return tls === true ? credentials.createSsl() : credentials.createSsl(tls.ca, tls.key, tls.cert);
}

export class Emberpool {
  readonly jobs: Jobs;
  private readonly http: Http;
  private readonly id = randomUUID();
  private attempts = 0;
  private grpc: StreamsClient | undefined;

  constructor(private readonly options: ClientOptions = {}) {
    if (typeof options.tls === 'object') checkCertificates(options.tls);
    this.http = new Http(options);
    this.jobs = new Jobs(this.http);
  }

  async openStream(options: StreamOptions = {}): Promise<Stream> {
    const { gateway = DEFAULT_GATEWAY, tls } = this.options;
    const grpc = (this.grpc ??= new StreamsClient(gateway, channelCredentials(tls), {
      // Finds a gateway that has frozen or been cut off.
      'grpc.keepalive_time_ms': 10_000,
      'grpc.keepalive_timeout_ms': 5000,
      'grpc.initial_reconnect_backoff_ms': 100,
      'grpc.max_reconnect_backoff_ms': 2000,
      'grpc.use_local_subchannel_pool': 1,
      'grpc.enable_retries': 0,
    }));
    try {
      return await Stream.open(() => grpc.process(this.metadataForCall()), options);
    } catch (cause) {
      if (!(cause instanceof EmberpoolError) || !cause.message.startsWith('No connection')) {
        throw cause;
      }
      const reason = /Last error: (?:Error: )?(.*?)\.? *(?:Resolution note.*)?$/s.exec(
        cause.message,
      )?.[1];
      const message = `cannot reach the gateway at ${gateway}: ${reason ?? cause.message}`;
      throw new EmberpoolError('UNAVAILABLE', message, { cause });
    }
  }

  async pools(): Promise<PoolView[]> {
    return (await this.http.json<{ pools: PoolView[] }>('/v1/pools')).pools;
  }

  /** The open streams that this key may see, on all gateways. */
  streams(): Promise<StreamList> {
    return this.http.json('/v1/streams');
  }

  /** Call it once every stream has ended. */
  close(): void {
    this.grpc?.close();
    this.grpc = undefined;
  }

  private metadataForCall(): Metadata {
    const metadata = new Metadata();
    if (this.options.apiKey) metadata.set('authorization', `Bearer ${this.options.apiKey}`);
    // A call that broke while it opened can still reach a gateway, and must not end its successor.
    metadata.set('emberpool-attempt', `${this.id}:${++this.attempts}`);
    return metadata;
  }
}
