import type { Pool } from 'pg';
import { postgresLimits as limits } from '../../../core/limits/sources.js';
import type { PostgresSource, Sql } from '../data-sources.js';
import { sourceError } from '../errors.js';
import { startSpan, type Task } from '../task.js';
import { driver } from './driver.js';
import { quoteTable } from './identifiers.js';
import { readOnly } from './transaction.js';

export interface DatabaseSettings {
  name: string;
  url: string;
  tables: string[];
  timeoutMs: number;
}

/** pg reads any other text as a path below a host of its own choosing. */
function isUsable(url: string): boolean {
  try {
    const { port } = new (driver().Client)(url);
    return /^postgres(ql)?:\/\//.test(url) && port > 0 && port < 2 ** 16;
  } catch {
    return false;
  }
}

/** A pod's connections to one PostgreSQL source. */
export class Database {
  private readonly pool: Pool;

  constructor(private readonly settings: DatabaseSettings) {
    if (!isUsable(settings.url)) {
      throw sourceError(
        settings.name,
        'FAILED_PRECONDITION',
        'its URL must be postgres://USER:PASSWORD@HOST:PORT/DATABASE, with special characters ' +
          'percent-encoded, and any certificate file that it names must exist',
      );
    }
    this.pool = new (driver().Pool)({
      connectionString: settings.url,
      fallback_application_name: 'emberpool',
      max: limits.connections,
      connectionTimeoutMillis: limits.connectTimeoutMs,
      keepAlive: true,
      keepAliveInitialDelayMillis: limits.silenceMs,
      allowExitOnIdle: true,
    });
    // Unheard, these would end the thread. The pool drops a broken idle connection by itself, and a
    // busy one fails its query.
    this.pool.on('error', () => {});
    this.pool.on('connect', (client) => client.on('error', () => {}));
  }

  /** Waits for the queries that are running. */
  close(): Promise<void> {
    return this.pool.end();
  }

  forTask(task: Task): PostgresSource {
    const { pool } = this;
    const { name, tables, timeoutMs } = this.settings;

    async function* run(sql: Sql, signal: AbortSignal) {
      const endSpan = startSpan(task, 'postgres.query');
      try {
        yield* readOnly({ name, pool, timeoutMs }, sql, signal);
      } finally {
        endSpan();
      }
    }

    return {
      tables,
      table(table) {
        if (tables.includes(table)) return quoteTable(table);
        const problem = `the table ${JSON.stringify(table)} is not declared`;
        throw sourceError(name, 'PERMISSION_DENIED', `${problem} (it has ${tables.join(', ')})`);
      },
      async query<Row>(text: string, values: unknown[], signal: AbortSignal) {
        const all: Row[] = [];
        for await (const { names, rows } of run({ text, values }, signal)) {
          all.push(...(toObjects(names, rows) as Row[]));
          if (all.length > limits.collectedRows) {
            const problem = `the query gives more than ${limits.collectedRows} rows`;
            throw sourceError(name, 'RESOURCE_EXHAUSTED', problem);
          }
        }
        return all;
      },
      async *stream(sql, signal) {
        for await (const { rows } of run(sql, signal)) yield rows;
      },
    };
  }
}

export function toObjects(names: string[], rows: unknown[][]): Record<string, unknown>[] {
  // A copy of this owns every key already, so that even `__proto__` is assigned as plain data.
  const blank = Object.fromEntries<unknown>(names.map((name) => [name, null]));
  return rows.map((values) => {
    const row = { ...blank };
    names.forEach((name, index) => (row[name] = values[index]));
    return row;
  });
}
