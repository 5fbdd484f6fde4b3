import { readdirSync, readFileSync } from 'node:fs';

const FOLDER = new URL('../../core/limits/', import.meta.url);
const GROUP = /(?:\/\*\* ([^\n]*) \*\/\n)?export const (\w+)[^{]*\{\n(.*?)\n\}/gs;
const ENTRY = /(?:\/\*\* (.*?) \*\/\n\s*)?(\w+): /gs;

function readable(name: string, value: number): string {
  const inUnits = (units: [size: number, unit: string][]) => {
    const [size, unit] = units.find(([each]) => value % each === 0)!;
    return `${(value / size).toLocaleString('en-US')} ${unit}`.trim();
  };
  if (/bytes/i.test(name)) {
    return inUnits([
      [2 ** 30, 'GiB'],
      [2 ** 20, 'MiB'],
      [2 ** 10, 'KiB'],
      [1, 'bytes'],
    ]);
  }
  if (name.endsWith('Ms')) {
    return inUnits([
      [60_000, 'min'],
      [1000, 's'],
      [1, 'ms'],
    ]);
  }
  return value > 1e15 ? value.toExponential() : value.toLocaleString('en-US');
}

async function rowsOf(file: string): Promise<string[]> {
  const url = new URL(file, FOLDER);
  const values = (await import(url.href)) as Record<string, Record<string, number>>;
  return [...readFileSync(url, 'utf8').matchAll(GROUP)].flatMap(
    ([, about = '', group = '', body = '']) => {
      const title = group
        .replace(/Limits$/, '')
        .replace(/[A-Z]/g, (letter) => ` ${letter.toLowerCase()}`);
      const entries = [...body.matchAll(ENTRY)].map(([, comment = '', name = '']) => {
        const meaning = comment.replace(/\n\s*\*/g, '');
        return `| \`${name}\` | ${readable(name, values[group]![name]!)} | ${meaning} |`;
      });
      return [`| **${title}** | | ${about} |`, ...entries];
    },
  );
}

/** The one table of limits, from their values and comments. */
export async function limitsPage(): Promise<string> {
  const rows = await Promise.all(readdirSync(FOLDER).sort().map(rowsOf));
  return [
    '# Limits',
    '',
    'Input past a limit is refused with a message that names it: `INVALID_ARGUMENT` or',
    '`RESOURCE_EXHAUSTED` over gRPC, and 400, 413 or 429 over HTTP. The values are in `core/limits`.',
    '',
    '| limit | value | meaning |',
    '| --- | --: | --- |',
    ...rows.flat(),
    '',
  ].join('\n');
}
