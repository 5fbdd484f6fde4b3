const BINS = 40;

export interface Range {
  least: number;
  most: number;
}

export interface Histogram {
  edges: number[];
  counts: number[];
}

export function rangeOf(values: Float64Array): Range {
  let least = Infinity;
  let most = -Infinity;
  for (let i = 0; i < values.length; i++) {
    least = Math.min(least, values[i]!);
    most = Math.max(most, values[i]!);
  }
  return { least, most };
}

export function emptyBins({ least, most }: Range): Uint32Array {
  return new Uint32Array(most > least ? BINS : 1);
}

/** Values beyond the range go to the end bins. */
export function addToBins(bins: Uint32Array, { least, most }: Range, values: Float64Array): void {
  const last = bins.length - 1;
  const binsPerUnit = bins.length / (most - least);
  for (let i = 0; i < values.length; i++) {
    const position = (values[i]! - least) * binsPerUnit;
    bins[position > 0 ? (position < last ? position | 0 : last) : 0]!++;
  }
}

export function mergeBins(range: Range, parts: Uint32Array[]): Histogram {
  const counts = Array.from(emptyBins(range), (_, bin) =>
    parts.reduce((count, bins) => count + bins[bin]!, 0),
  );
  const width = (range.most - range.least) / counts.length;
  return { edges: [...counts.map((_, bin) => range.least + bin * width), range.most], counts };
}
