import { formatLabels } from "../../metrics/exposition.ts";
import type { Reading, SeriesInfo } from "../../readings/reading.ts";

/** The worker's own series have an empty `jobName`. What only stages need is not kept on the queue's disk. */
export type QueuedSeries = Omit<SeriesInfo, "labelText" | ForStages> & Partial<Pick<SeriesInfo, ForStages>>;
type ForStages = "wrapsAt" | "discrete";

const LONGEST_TEXT = 4096;

/** A plain copy, which keeps no job alive. */
export function describe(series: QueuedSeries): QueuedSeries {
  const { name, labels, kind, unit, help, jobName, staleAfter, wrapsAt, discrete = false } = series;
  const texts = { unit: unit?.slice(0, LONGEST_TEXT), help: help.slice(0, LONGEST_TEXT) };
  return { name, labels, kind, ...texts, jobName, staleAfter, wrapsAt, discrete };
}

/** As in `/metrics`. Several objects may stand for one series, and they all have this text. */
export function seriesText({ name, labels }: QueuedSeries): string {
  return `${name}{${formatLabels(labels)}}`;
}

/** Works something out once for each series. */
export function perSeries<Value>(make: (series: QueuedSeries) => Value): (series: QueuedSeries) => Value {
  const known = new WeakMap<QueuedSeries, Value>();
  return (series) => {
    let value = known.get(series);
    if (value === undefined) known.set(series, (value = make(series)));
    return value;
  };
}

/** Rows as three columns. A row is a reading, a withdrawal (NaN), or a sample of the worker's own series. */
export interface Columns {
  readonly series: readonly QueuedSeries[];
  readonly values: readonly number[];
  readonly times: readonly number[];
}

export class Rows implements Columns {
  readonly series: QueuedSeries[] = [];
  readonly values: number[] = [];
  readonly times: number[] = [];
  /** How many of the rows are readings. Only those are counted in the metrics. */
  readings = 0;

  /** The rows for which `keep` is true. */
  static where(source: Columns, keep: (row: number) => boolean): Rows {
    const rows = new Rows();
    for (let row = 0; row < source.series.length; row++) if (keep(row)) rows.append(source, row, row + 1);
    return rows;
  }

  get length(): number {
    return this.series.length;
  }

  push(series: QueuedSeries, value: number, time: number): void {
    this.series.push(series);
    this.values.push(value);
    this.times.push(time);
    if (isReading(series, value)) this.readings++;
  }

  append({ series, values, times }: Columns, from: number, to: number): void {
    for (let row = from; row < to; row++)
      this.push(series[row] as QueuedSeries, values[row] as number, times[row] as number);
  }

  /** An object for each reading. */
  toReadings(labelsOf: (series: QueuedSeries) => Reading["labels"]): Reading[] {
    return this.series.flatMap((series, row) => {
      const { name, kind, unit, help } = series;
      const [value, time] = [this.values[row] as number, this.times[row] as number];
      return isReading(series, value)
        ? { name, labels: labelsOf(series), value, kind, unit, help, time }
        : [];
    });
  }
}

export function isReading(series: QueuedSeries, value: number): boolean {
  return !Number.isNaN(value) && series.jobName !== "";
}

/** A place in a queue, as the rows and the readings that came before it. So even a lost stretch can be counted. */
export interface Position {
  readonly row: number;
  readonly readings: number;
}

/** Rows that are written together, and lost together if their record is damaged. */
export interface Block {
  start: Position;
  readonly rows: Rows;
  /** When its first row was queued, in epoch milliseconds. */
  readonly queuedAt: number;
}

export function endOf({ start, rows }: Block): Position {
  return { row: start.row + rows.length, readings: start.readings + rows.readings };
}

export function later(one: Position, other: Position): Position {
  return other.row > one.row ? other : one;
}
