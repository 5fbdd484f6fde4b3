export interface Sql {
  text: string;
  values: unknown[];
  /** Gives each value as PostgreSQL wrote it, so that it can be sent back without loss. */
  asText?: boolean;
}

/**
 * `query` and `stream` run one statement in a read-only transaction, in UTC, under the source's
 * timeout. Values come ready for JSON (see postgres/values.ts). Every failure is an EmberpoolError,
 * which is UNAVAILABLE only where another try may help.
 */
export interface PostgresSource {
  /** The tables and views that jobs may read. */
  tables: string[];
  /** The quoted SQL name of a declared table. Any other throws PERMISSION_DENIED. */
  table(name: string): string;
  /** For a result that fits in memory. */
  query<Row = Record<string, unknown>>(
    text: string,
    values: unknown[],
    signal: AbortSignal,
  ): Promise<Row[]>;
  /** Batches of rows as arrays, read only as fast as they are taken. Leaving early cancels. */
  stream(sql: Sql, signal: AbortSignal): AsyncIterable<unknown[][]>;
}

export interface HttpSource {
  /** For each of our field names, the name that this source uses instead. */
  fields: Record<string, string>;
  /** Fetches, or takes from the pod's cache, the JSON at these path segments below the source's URL. */
  get(path: string[], signal: AbortSignal): Promise<unknown>;
}

/**
 * The sources that the pool declares. Any other name throws PERMISSION_DENIED. NOT_FOUND is kept for
 * a record that a job asks for, such as a customer, so that a door can tell whose fault a failure is.
 */
export interface DataSources {
  postgres(name: string): PostgresSource;
  http(name: string): HttpSource;
}
