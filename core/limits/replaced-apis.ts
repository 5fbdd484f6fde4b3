export const replacedLimits = {
  /** A GenerateReport's `result_json`: just under the 4 MiB that gRPC clients take by default. */
  reportBytes: 4 * 1024 * 1024 - 1024,
  /** `time_horizon_years` of `/generate_projection`. */
  horizonYears: 50,
  /** How long a synchronous HTTP call's job stays readable, if it had no idempotency key. */
  answeredSeconds: 300,
} as const;
