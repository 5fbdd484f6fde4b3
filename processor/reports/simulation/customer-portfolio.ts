import { EmberpoolError } from '../../../core/errors.js';
import { simulationLimits } from '../../../core/limits/simulations.js';

export interface Asset {
  value: number;
  expectedReturn?: number;
  volatility?: number;
}

type Fields = Record<string, string>;

/** Services often send money as text, to keep its digits. */
const DECIMAL = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;

/** Checks a portfolio service's answer. Errors use its field names, and quote none of its data. */
export function readPortfolio(answer: unknown, fields: Fields): Asset[] {
  const name = nameOf('assets', fields);
  const assets = isObject(answer) ? own(answer, name) : undefined;
  // A missing list is refused, since a wrong field name would otherwise project a portfolio of 0.
  if (assets === null) return [];
  if (!Array.isArray(assets)) throw unusable(`it must be an object with a list "${name}"`);
  if (assets.length > simulationLimits.assets) {
    throw unusable(`it has ${assets.length} assets, and the limit is ${simulationLimits.assets}`);
  }
  return assets.map((asset, index) => readAsset(asset, `${name}[${index}]`, fields));
}

function readAsset(asset: unknown, path: string, fields: Fields): Asset {
  if (!isObject(asset)) throw unusable(`${path} must be an object`);
  const name = (field: string) => nameOf(field, fields);
  const read = (field: string) => readNumber(own(asset, name(field)), `${path}.${name(field)}`);

  const value = read('value') ?? (read('quantity') ?? NaN) * (read('price') ?? NaN);
  if (Number.isNaN(value)) {
    throw unusable(
      `${path} needs "${name('value')}", or "${name('quantity')}" and "${name('price')}"`,
    );
  }
  const expectedReturn = read('expectedReturn');
  if (expectedReturn !== undefined && expectedReturn <= -1) {
    throw unusable(`${path}.${name('expectedReturn')} must be above -1, which is a total loss`);
  }
  const volatility = read('volatility');
  if (volatility !== undefined && volatility < 0) {
    throw unusable(`${path}.${name('volatility')} must not be negative`);
  }
  return { value, expectedReturn, volatility };
}

function readNumber(given: unknown, path: string): number | undefined {
  if (given === undefined || given === null) return undefined;
  const number = typeof given === 'string' && DECIMAL.test(given) ? Number(given) : given;
  if (typeof number === 'number' && Number.isFinite(number)) return number;
  throw unusable(`${path} must be a number`);
}

function nameOf(field: string, fields: Fields): string {
  return fields[field] ?? field;
}

function own(object: Record<string, unknown>, key: string): unknown {
  return Object.hasOwn(object, key) ? object[key] : undefined;
}

function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

function unusable(reason: string): EmberpoolError {
  return new EmberpoolError('FAILED_PRECONDITION', `the source's portfolio is unusable: ${reason}`);
}
