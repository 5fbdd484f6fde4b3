export const resourceLimits = {
  sampleRateHz: 1e9,
  /** Samples in one channel's window, and in a hop. */
  windowSize: 1_048_576,
  /** Samples in a window over all channels: as doubles, half of what a snapshot may hold. */
  windowSamples: 2_097_152,
  channels: 256,
  bands: 64,
  filters: 16,
  filterOrder: 16,
  /** Entries in `signal.parameters`. */
  parameters: 64,
  /** Characters in the value of a parameter. */
  parameterLength: 4096,
  /** Characters in the name of a channel, band, table or field. */
  labelLength: 128,
  urlLength: 2048,
  podsPerPool: 10_000,
  slotsPerPod: 10_000,
  dataSources: 32,
  tablesPerSource: 256,
  /** Entries in an HTTP source's `fields`. */
  mappedFields: 32,
  /** Levels of objects and lists in a spec. */
  nesting: 32,
  /** One YAML file given to `emberpool dev`. */
  fileBytes: 8 * 1024 * 1024,
} as const;
