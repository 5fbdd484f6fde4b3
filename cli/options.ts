import { InvalidArgumentError, Option } from 'commander';

/** An option that can also be set by its `EMBERPOOL_*` variable. */
export function option(flags: string, description: string): Option {
  const created = new Option(flags, description);
  return created.env(`EMBERPOOL_${created.name().toUpperCase().replaceAll('-', '_')}`);
}

export function wholeNumber(least: number, most: number): (text: string) => number {
  return (text) => {
    const value = Number(text);
    if (!/^\d+$/.test(text) || value < least || value > most) {
      throw new InvalidArgumentError(`Give a whole number from ${least} to ${most}.`);
    }
    return value;
  };
}

/** 0 asks for any free port. */
export const port = wholeNumber(0, 65_535);

/** For an option that may be given several times. */
export function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

/** An option without a value. Commander alone would take a variable set to "false" for on. */
export function switchOption(flag: string, description: string): Option {
  const created = option(flag, description);
  if (/^(false|0|)$/i.test(process.env[created.envVar ?? ''] ?? 'unset')) {
    delete process.env[created.envVar ?? ''];
  }
  return created;
}
