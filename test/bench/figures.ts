/** Collects figures over rounds, and prints their medians, spreads and ratios. */

export function quantile(values, fraction) {
  const sorted = Float64Array.from(values).sort();
  const position = fraction * (sorted.length - 1);
  const below = sorted[Math.floor(position)];
  return below + (position % 1) * (sorted[Math.ceil(position)] - below);
}

const short = (value) => Number(value.toPrecision(3)).toLocaleString('en-US');

export class Figures {
  /** By measure, then by contender. */
  readonly values: Record<string, Record<string, number[]>> = {};

  add(contender, measures: Record<string, number>) {
    for (const [measure, value] of Object.entries(measures)) {
      ((this.values[measure] ??= {})[contender] ??= []).push(value);
      console.error(`  ${contender}: ${measure}: ${short(value)}`);
    }
  }

  /** A Markdown table. Each ratio is to the first contender of its measure. */
  toString() {
    const rows = Object.entries(this.values).flatMap(([measure, contenders]) => {
      const base = quantile(Object.values(contenders)[0], 0.5);
      return Object.entries(contenders).map(([contender, values], index) => {
        const median = quantile(values, 0.5);
        const spread = `${short(Math.min(...values))} to ${short(Math.max(...values))}`;
        const cells = [index === 0 ? measure : '', contender, short(median)];
        return [...cells, values.length > 1 ? spread : '', index > 0 ? short(median / base) : ''];
      });
    });
    const header = ['measure', 'on', 'median', 'range', 'ratio'];
    const lines = [header, ['---', '---', '--:', '--:', '--:'], ...rows];
    return lines.map((cells) => `| ${cells.join(' | ')} |`).join('\n');
  }
}
