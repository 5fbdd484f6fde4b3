import { request as requestHttp, type IncomingMessage } from 'node:http';
import { request as requestHttps } from 'node:https';
import { text } from 'node:stream/consumers';
import { EmberpoolError, messageOf, type ErrorCode } from '../core/errors.js';
import { DEFAULT_TIMEOUT_MS, DEFAULT_URL, type ClientOptions } from './options.js';

export interface HttpRequest {
  method?: 'GET' | 'POST' | 'DELETE';
  /** Sent as JSON. */
  body?: unknown;
  headers?: Record<string, string>;
  signal?: AbortSignal;
}

const CODES: Record<number, ErrorCode> = {
  400: 'INVALID_ARGUMENT',
  401: 'UNAUTHENTICATED',
  403: 'PERMISSION_DENIED',
  404: 'NOT_FOUND',
  409: 'FAILED_PRECONDITION',
  413: 'INVALID_ARGUMENT',
  429: 'RESOURCE_EXHAUSTED',
  502: 'UNAVAILABLE',
  503: 'UNAVAILABLE',
  504: 'UNAVAILABLE',
};

function parseJson(body: string): unknown {
  try {
    return JSON.parse(body);
  } catch {
    return undefined;
  }
}

/** The gateway's HTTP door. It uses node:http, since `fetch` takes no certificates. */
export class Http {
  private readonly base: string;

  constructor(private readonly options: ClientOptions) {
    this.base = (options.url ?? DEFAULT_URL).replace(/\/+$/, '');
    if (!/^https?:$/.test(URL.parse(this.base)?.protocol ?? '')) {
      throw new EmberpoolError(
        'INVALID_ARGUMENT',
        `${this.base} is not an http:// or https:// URL`,
      );
    }
  }

  /** Gives a successful response, unread. */
  async open(path: string, request: HttpRequest = {}): Promise<IncomingMessage> {
    const response = await this.send(path, request).catch((cause: unknown) => {
      request.signal?.throwIfAborted();
      throw this.unreachable(cause);
    });
    const status = response.statusCode ?? 0;
    if (status < 300) return response;
    const body = parseJson(await text(response).catch(() => '')) as { error?: unknown } | undefined;
    const message =
      typeof body?.error === 'string' ? body.error : `${this.base} answered ${status}`;
    throw new EmberpoolError(CODES[status] ?? 'INTERNAL', message);
  }

  async json<Answer>(path: string, request: HttpRequest = {}): Promise<Answer> {
    const body = await text(await this.open(path, request)).catch((cause: unknown) => {
      throw this.unreachable(cause);
    });
    const answer = parseJson(body);
    if (answer !== undefined) return answer as Answer;
    throw new EmberpoolError('INTERNAL', `${this.base} did not answer with JSON: is it a gateway?`);
  }

  private unreachable(cause: unknown): EmberpoolError {
    const message = `cannot reach the gateway at ${this.base}: ${messageOf(cause)}`;
    return new EmberpoolError('UNAVAILABLE', message, { cause });
  }

  private send(path: string, request: HttpRequest): Promise<IncomingMessage> {
    const { apiKey, tls, timeoutMs = DEFAULT_TIMEOUT_MS } = this.options;
    const { method = 'GET', body, signal } = request;
    const headers = { ...request.headers };
    if (apiKey) headers.authorization = `Bearer ${apiKey}`;
    if (body !== undefined) headers['content-type'] = 'application/json';
    const start = this.base.startsWith('https:') ? requestHttps : requestHttp;
    const certificates = typeof tls === 'object' ? tls : {};
    return new Promise((resolve, reject) => {
      const sent = start(this.base + path, { method, headers, signal, ...certificates }, resolve);
      // A frozen gateway still accepts connections.
      const giveUp = () => sent.destroy(new Error(`no answer came in ${timeoutMs} ms`));
      const timer = setTimeout(giveUp, timeoutMs);
      for (const event of ['response', 'close']) sent.once(event, () => clearTimeout(timer));
      sent.on('error', reject).end(body === undefined ? undefined : JSON.stringify(body));
    });
  }
}
