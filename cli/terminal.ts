import { styleText } from 'node:util';

type Output = NodeJS.WriteStream;

const REDRAW_MS = 100;
const BAR_WIDTH = 24;
const CLEAR_LINE = '\r\x1b[K';

/** Shows control characters as escapes, so that text from a file or a server cannot drive the terminal. */
export function harmless(text: string): string {
  return text.replace(
    /[\p{Cc}\p{Bidi_Control}]/gu,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

function isInteractive(output: Output): boolean {
  return output.isTTY && process.env.TERM !== 'dumb';
}

/** Plain text unless `output` is a terminal and NO_COLOR is unset. */
export function styled(
  style: 'bold' | 'dim' | 'green' | 'yellow' | 'red',
  text: string,
  output: Output = process.stdout,
): string {
  if (!isInteractive(output) || process.env.NO_COLOR) return text;
  return styleText(style, text, { validateStream: false });
}

/** Four significant digits, with an exponent only where the number is very large or small. */
export function shortNumber(value: number): string {
  const size = Math.abs(value);
  if (size === 0) return '0';
  if (size >= 1e7 || size < 1e-3) return value.toExponential(2);
  return size >= 999.95 ? value.toFixed(0) : value.toPrecision(4);
}

/** Lines up a bold header and its rows. A column of numbers is aligned to the right. */
export function formatTable(header: string[], rows: (string | number)[][]): string {
  const cells = [header, ...rows].map((row) => row.map((cell) => harmless(String(cell))));
  const columns = header.map((_, index) => ({
    width: cells.reduce((widest, row) => Math.max(widest, row[index]?.length ?? 0), 0),
    isNumeric: rows.length > 0 && rows.every((row) => !Number.isNaN(Number(row[index]))),
  }));
  const [first = '', ...others] = cells.map((row) =>
    columns
      .map(({ width, isNumeric }, index) => {
        const cell = row[index] ?? '';
        return isNumeric ? cell.padStart(width) : cell.padEnd(width);
      })
      .join('  ')
      .trimEnd(),
  );
  return [styled('bold', first), ...others].join('\n');
}

/** One line that redraws itself on standard error. It shows nothing unless that is a terminal. */
export class ProgressBar {
  private drawnAt = -Infinity;
  private line = '';

  constructor(private readonly output: Output = process.stderr) {}

  /** Without a fraction, as when reading a pipe, only the label shows. */
  update(fraction: number | undefined, label: string): void {
    if (!isInteractive(this.output) || performance.now() - this.drawnAt < REDRAW_MS) return;
    this.drawnAt = performance.now();
    const bar = fraction === undefined ? '' : drawBar(Math.max(0, Math.min(1, fraction)));
    // A line that wraps could not be cleared.
    this.line = (bar + harmless(label)).slice(0, (this.output.columns || 80) - 1);
    this.output.write(CLEAR_LINE + this.line);
  }

  /** Writes a line above the bar. Like `write`, it gives false when the reader has fallen behind. */
  print(text: string, output: Output = process.stdout): boolean {
    const sharesScreen = this.line !== '' && output.isTTY;
    if (sharesScreen) this.output.write(CLEAR_LINE);
    const hasRoom = output.write(`${text}\n`);
    if (sharesScreen) this.output.write(this.line);
    return hasRoom;
  }

  clear(): void {
    if (this.line) this.output.write(CLEAR_LINE);
    this.line = '';
  }
}

function drawBar(fraction: number): string {
  const filled = '█'.repeat(Math.round(fraction * BAR_WIDTH));
  return `${filled.padEnd(BAR_WIDTH, '░')} ${String(Math.floor(fraction * 100)).padStart(3)}%  `;
}
