export interface TlsOptions {
  /** The authority to trust, in PEM. Unset: the system's. */
  ca?: Buffer;
  /** A client certificate and its key, in PEM, for gateways that ask for one. */
  cert?: Buffer;
  key?: Buffer;
}

export interface ClientOptions {
  /** The gateway's gRPC door, for streams. Default: `127.0.0.1:50051`. */
  gateway?: string;
  /** The gateway's HTTP door, for jobs and status. Default: `http://127.0.0.1:8080`. */
  url?: string;
  apiKey?: string;
  /** Turns TLS on for streams. For HTTP the URL's scheme decides. */
  tls?: boolean | TlsOptions;
  /** How long the HTTP door may take to begin an answer. Default: 30 seconds. */
  httpTimeoutMs?: number;
}

export const DEFAULT_GATEWAY = '127.0.0.1:50051';
export const DEFAULT_URL = 'http://127.0.0.1:8080';
