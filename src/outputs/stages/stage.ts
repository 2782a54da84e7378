import type { Jump } from "../../readings/reading.ts";
import { type Columns, type QueuedSeries, Rows } from "../queue/rows.ts";

/** One run's rows, with what stages need to know of them. */
export interface Run extends Columns {
  /** By row. */
  readonly jumps?: ReadonlyMap<number, Jump | undefined> | undefined;
  /** The series whose source gave their times. */
  readonly ownTimes?: ReadonlySet<QueuedSeries> | undefined;
}

/** A step on the way to an output's queue. It is made with the step that follows it. */
export interface Stage {
  /** The rows of each series are in order of time. */
  take(run: Run): void;
}

/** These rows of a run, in this order. */
export function select(run: Run, rows: readonly number[]): Run {
  const { jumps, ownTimes } = run;
  const selected = new Rows();
  for (const row of rows) selected.append(run, row, row + 1);
  const moved = jumps && new Map(rows.map((row, at) => [at, jumps.get(row)]));
  return Object.assign(selected, { jumps: moved, ownTimes });
}
