import { formatSample } from "./exposition.ts";

export interface Series {
  render(name: string, labelText: string): string;
}

/** A plain number: counting costs no lookup and no allocation. */
export class Counter implements Series {
  value = 0;

  inc(amount = 1): void {
    this.value += amount;
  }

  render(name: string, labelText: string): string {
    return formatSample(name, labelText, this.value);
  }
}

/** Read at each scrape, so it cannot fall out of step with what it describes. */
export class Gauge implements Series {
  constructor(public read: () => number | undefined) {}

  render(name: string, labelText: string): string {
    const value = this.read();
    return value === undefined ? "" : formatSample(name, labelText, value);
  }
}

export class Histogram implements Series {
  readonly #bounds: readonly number[];
  readonly #counts: Float64Array;
  #sum = 0;

  constructor(bounds: readonly number[]) {
    this.#bounds = bounds;
    this.#counts = new Float64Array(bounds.length + 1);
  }

  observe(value: number): void {
    const bounds = this.#bounds;
    let bucket = 0;
    while (bucket < bounds.length && value > (bounds[bucket] as number)) bucket++;
    (this.#counts[bucket] as number)++;
    this.#sum += value;
  }

  render(name: string, labelText: string): string {
    const prefix = labelText && `${labelText},`;
    let text = "";
    let total = 0;
    this.#counts.forEach((count, bucket) => {
      total += count;
      text += formatSample(`${name}_bucket`, `${prefix}le="${this.#bounds[bucket] ?? "+Inf"}"`, total);
    });
    return (
      text +
      formatSample(`${name}_sum`, labelText, this.#sum) +
      formatSample(`${name}_count`, labelText, total)
    );
  }
}
