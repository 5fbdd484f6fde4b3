const MIB = 1024 * 1024;

export const streamLimits = {
  /** One gRPC message from a client. */
  messageBytes: 4 * MIB,
  /** Values in one chunk, over all channels. */
  chunkSamples: 262_144,
  streamIdBytes: 256,
  /** Windows that one chunk may complete, when `hopSize` is set. */
  resultsPerChunk: 4096,
  /** Samples that one chunk may have analysed: windows, times their segments, times channels. */
  analysedPerChunk: 16 * MIB,
  /** Spectrum bins that one chunk may give, over all its windows and channels. */
  spectrumBinsPerChunk: 262_144,
  /** A processor's state for one stream. */
  snapshotBytes: 32 * MIB,
  /** Chunks whose results a confirming client has not confirmed. */
  unconfirmedBytes: 32 * MIB,
  streamsPerGateway: 20_000,
  waitingClaimsPerPool: 10_000,
  /** From the start of a call to its first message. */
  openTimeoutMs: 30_000,
} as const;
