import { EmberpoolError } from '../../../core/errors.js';
import { simulationLimits } from '../../../core/limits/simulations.js';
import type { ReportContext } from '../report.js';

const TABLE = 'portfolio_daily_history';

interface Day {
  date: string;
  /** NaN and Infinity arrive as text. */
  open: number | string;
  close: number | string;
}

/** A portfolio's daily returns over the last 365 days. Days that lack a price are left out. */
export async function readReturns(
  sourceName: string,
  portfolioId: string,
  { sources, signal }: ReportContext,
): Promise<number[]> {
  const source = sources.postgres(sourceName);
  const declared = source.tables.find((name) => name.split('.').at(-1) === TABLE) ?? TABLE;
  // The order is total, because the last bits of a sum depend on it.
  const days = await source.query<Day>(
    `SELECT record_date::text AS date, open_price::float8 AS open, close_price::float8 AS close
     FROM ${source.table(declared)}
     WHERE portfolio_id = $1
       AND record_date >= current_date - 365 AND record_date < current_date + 1
       AND open_price IS NOT NULL AND close_price IS NOT NULL
     ORDER BY record_date, open_price, close_price
     LIMIT $2`,
    [portfolioId, simulationLimits.returns + 1],
    signal,
  );

  const portfolio = `portfolio ${JSON.stringify(portfolioId)}`;
  if (days.length === 0) {
    throw new EmberpoolError('NOT_FOUND', `${portfolio} has no prices in the last 365 days`);
  }
  if (days.length < 2 || days.length > simulationLimits.returns) {
    throw new EmberpoolError(
      'FAILED_PRECONDITION',
      `${portfolio} must have from 2 to ${simulationLimits.returns} rows in the last 365 days, ` +
        `and has ${days.length < 2 ? 'only 1' : 'more'}`,
    );
  }
  return days.map(({ date, open, close }) => {
    const daily = (Number(close) - Number(open)) / Number(open);
    if (Number(open) > 0 && Number.isFinite(daily)) return daily;
    throw new EmberpoolError(
      'FAILED_PRECONDITION',
      `${portfolio} has no return on ${date}: prices must be finite, and open_price above 0`,
    );
  });
}
