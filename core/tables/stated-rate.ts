import type { Line } from './lines.js';
import { type DecimalMark, quoted, refusal } from './options.js';
import { parseQuantity } from './numbers.js';

const VALUE = String.raw`\s*(?:[([](?<before>\w+)[)\]])?["\s:=,;]+(?<number>\d(?:[\d.,]*\d)?(?:e[-+]?\d+)?)\s*(?<after>[a-zµμ]+(?:/s)?)?`;
const RATE = new RegExp(
  String.raw`(?:sampl(?:e|ing)[ _-]?(?:rate|freq(?:uency)?)(?:_?hz)?|abtastrate|\b(?:fs|srate)|^\W*rate)${VALUE}`,
  'iu',
);
const INTERVAL = new RegExp(
  String.raw`(?:delta[ _]?[xt]|sampl(?:e|ing)[ _-]?(?:interval|period)|\bdt)${VALUE}`,
  'iu',
);
const HERTZ = new Map(
  Object.entries({
    hz: 1,
    sps: 1,
    's/s': 1,
    'samples/s': 1,
    samples: 1,
    khz: 1e3,
    'ks/s': 1e3,
    mhz: 1e6,
    'ms/s': 1e6,
  }),
);
const SECONDS = new Map(
  Object.entries({ s: 1, sec: 1, seconds: 1, ms: 1e-3, us: 1e-6, µs: 1e-6, μs: 1e-6, ns: 1e-9 }),
);

/** A setting is short, and a longer line is not worth a pattern's time. */
const SEARCHED_LENGTH = 500;

/** The rate that a line above the data states, as a rate or as an interval. */
export function statedRate(
  preamble: Line[],
  decimal: DecimalMark,
): { hz: number; line: number } | undefined {
  for (const line of preamble) {
    const text = line.text.slice(0, SEARCHED_LENGTH);
    const rate = RATE.exec(text)?.groups;
    const found = rate ?? INTERVAL.exec(text)?.groups;
    if (!found) continue;
    const unit = (found.before ?? found.after)?.toLowerCase();
    const scale = unit ? (rate ? HERTZ : SECONDS).get(unit) : 1;
    const number = found.number!.replace(/,.*,.*|(?<=\..*),.*/, '');
    const value = (
      parseQuantity(number, decimal) ??
      parseQuantity(number, decimal === 'point' ? 'comma' : 'point')
    )?.value;
    if (!scale || !value) {
      throw refusal(
        `cannot tell the sample rate from ${quoted(line.text)}: give --rate`,
        line.number,
      );
    }
    return { hz: tidyRate(rate ? value * scale : 1 / (value * scale)), line: line.number };
  }
  return undefined;
}

/** Drops the digits that only the rounding of times puts there, so that 200 Hz is 200. */
export function tidyRate(hz: number, relativeError = 0): number {
  const digits = Math.floor(-Math.log10(relativeError));
  return Number(hz.toPrecision(Math.max(3, Math.min(7, digits))));
}
