import type { CustomTypesConfig } from 'pg';

/** A double keeps any decimal of this many digits. */
const SAFE_DIGITS = 15;

const significantDigits = (text: string) =>
  text.replaceAll(/e.*|[-.]/g, '').replaceAll(/^0+|(?<!0)0+$/g, '');

/** A number if JSON would write the same value back, and otherwise PostgreSQL's own digits. */
function decimal(text: string): number | string {
  const value = Number(text);
  if (!(Math.abs(value) <= Number.MAX_SAFE_INTEGER)) return text;
  if (text.length <= SAFE_DIGITS) return value;
  return significantDigits(value.toExponential()) === significantDigits(text) ? value : text;
}

/** JSON has no NaN or Infinity. */
function float(text: string): number | string {
  const value = Number(text);
  return Number.isFinite(value) ? value : text;
}

/** ISO 8601, with microseconds kept. `infinity` and years BC stay as they are. */
function timestamp(text: string): string {
  return text.endsWith('BC') ? text : text.replace(' ', 'T').replace(/\+00$/, 'Z');
}

const unchanged = (text: string) => text;

/** By the type's OID, which is fixed for built-in types. A domain arrives as its base type. */
const PARSERS = new Map<number, (text: string) => unknown>([
  [16, (text) => text === 't'], // boolean
  [20, decimal], // bigint
  [21, Number], // smallint
  [23, Number], // integer
  [700, float], // real
  [701, float], // double precision
  [1114, timestamp],
  [1184, timestamp], // with time zone
  [1700, decimal], // numeric
]);

/** Takes the place of pg's parsers, which read dates in the process's zone and drop digits. */
export const jsonValues: CustomTypesConfig = {
  getTypeParser: (oid: number) => PARSERS.get(oid) ?? unchanged,
};

export const textValues: CustomTypesConfig = { getTypeParser: () => unchanged };
