export { EmberpoolError, type ErrorCode } from '../core/errors.js';
export type { ChannelFeatures } from '../core/generated/emberpool/v1/features.js';
export type { Moved, Opened, Result } from '../core/generated/emberpool/v1/streams.js';
export type { PodView, PoolView, StreamList, StreamView } from '../core/status.js';
export { Emberpool } from './client.js';
export type { ClientOptions, TlsOptions } from './options.js';
export type { Stream, StreamOptions } from './stream.js';
