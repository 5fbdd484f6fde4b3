const UNIT_MS = { ms: 1, s: 1000, m: 60_000, h: 3_600_000 };

/** The part of Go's duration syntax that resources take, such as `500ms`, `1.5s` or `1h30m`. */
export const DURATION_PATTERN = /^([0-9]{1,6}(\.[0-9]{1,3})?(ms|s|m|h)){1,4}$/;

/** Whole milliseconds in a duration that its schema has accepted. */
export function durationMs(duration: string): number {
  let total = 0;
  for (const [, amount, unit] of duration.matchAll(/([\d.]+)(ms|s|m|h)/g)) {
    total += Number(amount) * UNIT_MS[unit as keyof typeof UNIT_MS];
  }
  return Math.round(total);
}
