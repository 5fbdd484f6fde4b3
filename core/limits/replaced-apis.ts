export const replacedApiLimits = {
  /** A GenerateReport's `result_json`: just under the 4 MiB that gRPC clients take by default. */
  reportBytes: 4095 * 1024,
  /** The longest gRPC deadline that is waited for: a day. */
  deadlineSeconds: 86_400,
  /** A task's `payload`, which is kept as it came. */
  payloadBytes: 256 * 1024,
  /** Characters in a caller's own `task_id` or `job_id`. */
  idLength: 200,
  /** `time_horizon_years` of `/generate_projection`. */
  horizonYears: 50,
  /** How long a synchronous HTTP call's job stays readable, if it had no idempotency key. */
  answeredSeconds: 300,
} as const;
