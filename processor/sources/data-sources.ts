import type { Pool } from 'pg';

export interface PostgresSource {
  pool: Pool;
  /** The tables and views that jobs may read. */
  tables: string[];
}

export interface HttpSource {
  /** For each of our field names, the name that this source uses instead. */
  fields: Record<string, string>;
  /** Fetches, or takes from the pod's cache, the JSON at these path segments below the source's URL. */
  get(path: string[], signal: AbortSignal): Promise<unknown>;
}

/** The sources that the pool declares. An unknown name throws NOT_FOUND. */
export interface DataSources {
  postgres(name: string): PostgresSource;
  http(name: string): HttpSource;
}
