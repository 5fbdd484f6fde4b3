/** gRPC status names. Each front door translates them into its own protocol. */
export type ErrorCode =
  | 'CANCELLED'
  | 'INVALID_ARGUMENT'
  | 'DEADLINE_EXCEEDED'
  | 'NOT_FOUND'
  | 'ALREADY_EXISTS'
  | 'PERMISSION_DENIED'
  | 'RESOURCE_EXHAUSTED'
  | 'FAILED_PRECONDITION'
  | 'ABORTED'
  | 'OUT_OF_RANGE'
  | 'INTERNAL'
  | 'UNAVAILABLE'
  | 'DATA_LOSS'
  | 'UNAUTHENTICATED';

/** An error whose message is meant for the user. Anything private goes in `cause`, for the log. */
export class EmberpoolError extends Error {
  override readonly name = 'EmberpoolError';

  constructor(
    readonly code: ErrorCode,
    message: string,
    options?: ErrorOptions,
  ) {
    super(message, options);
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** Hides an unexpected error's message, which may hold addresses or credentials. */
export function toEmberpoolError(error: unknown): EmberpoolError {
  if (error instanceof EmberpoolError) return error;
  return new EmberpoolError('INTERNAL', 'internal error: see the log', { cause: error });
}
