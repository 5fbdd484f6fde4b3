/** `npx tsx test/bench/plot.ts FIGURES.json > docs/images/performance.svg`, from `bench --out`. */
import { readFileSync } from 'node:fs';
import { quantile } from './figures.js';

const MEASURES = [
  'open to first result (ms)',
  'round trip, 20 devices, p50 (ms)',
  'CPU a chunk, 20 streams flat out (µs)',
  'memory, 20 streams (MB)',
  'risk, 10M paths, 10 assets (ms)',
  'aggregate of 5M rows (ms)',
];
const PANEL = { width: 440, label: 160, bar: 210, row: 19, title: 44 };

const figures: Record<string, Record<string, number[]>> = JSON.parse(
  readFileSync(process.argv[2], 'utf8'),
);

function panel(measure, left, top) {
  const medians = Object.entries(figures[measure]).map(
    ([name, values]) => [name, quantile(values, 0.5)] as const,
  );
  const most = Math.max(...medians.map(([, median]) => median));
  const bars = medians.map(([name, median], row) => {
    const y = top + PANEL.title + row * PANEL.row;
    const x = left + PANEL.label;
    const width = Math.max(1, Math.round((median / most) * PANEL.bar));
    const fill = name.startsWith('Emberpool') ? '#d9541e' : '#8a94a0';
    return [
      `<text x="${x - 8}" y="${y}" text-anchor="end">${name}</text>`,
      `<rect x="${x}" y="${y - 11}" width="${width}" height="14" fill="${fill}"/>`,
      `<text x="${x + width + 6}" y="${y}">${Number(median.toPrecision(3)).toLocaleString('en-US')}</text>`,
    ].join('');
  });
  const title = `<text x="${left + 12}" y="${top + 22}" font-weight="bold">${measure}; less is better</text>`;
  return { svg: [title, ...bars].join('\n'), height: PANEL.title + bars.length * PANEL.row };
}

const parts = [];
let height = 0;
for (let index = 0; index < MEASURES.length; index += 2) {
  const pair = [0, 1].map((column) =>
    panel(MEASURES[index + column], column * PANEL.width, height),
  );
  parts.push(...pair.map(({ svg }) => svg));
  height += Math.max(...pair.map((each) => each.height));
}
const size = `width="${2 * PANEL.width}" height="${height}"`;
console.log(
  `<svg xmlns="http://www.w3.org/2000/svg" ${size} font-family="sans-serif" font-size="12">`,
);
console.log(`<rect ${size} fill="#fff"/>\n${parts.join('\n')}\n</svg>`);
