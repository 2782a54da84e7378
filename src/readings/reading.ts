import { PollwrightError } from "../base/errors.ts";
import type { Labels } from "../metrics/exposition.ts";

/** Prometheus refuses samples that are further ahead, and one that it takes shuts out those that follow. */
export const MOST_AHEAD = 600_000;

/** A counter is a total that only rises, until its device resets it. */
export type ReadingKind = "gauge" | "counter";

/** One value that a job read. */
export interface Reading {
  readonly name: string;
  /** As in `/metrics`, with `job_name`. */
  readonly labels: Readonly<Record<string, string>>;
  readonly value: number;
  readonly kind: ReadingKind;
  /** Such as `"kWh"`. */
  readonly unit: string | undefined;
  readonly help: string;
  /** In epoch milliseconds: its run's `scheduledAt`, unless the job gave `at`. */
  readonly time: number;
}

/** What the readings of one series share. It is one object until the series is withdrawn, so it can be a key. */
export interface SeriesInfo extends Omit<Reading, "value" | "time"> {
  readonly jobName: string;
  /** The labels as `/metrics` prints them. With the name, it identifies the series. */
  readonly labelText: string;
  /** How long a reading stays valid, in milliseconds. */
  readonly staleAfter: number;
  /** The total at which a counter starts again from 0. */
  readonly wrapsAt: number | undefined;
  /** Whether it is a state, a boolean or a text, whose mean would be a wrong value. */
  readonly discrete: boolean | "text";
}

export interface ReadingOptions {
  help?: string | undefined;
  /** Such as `"kWh"`. Outputs pass it on; `/metrics` has no place for it. */
  unit?: string | undefined;
  /** The time that the source gave, in epoch milliseconds or as a date. Default: the run's `scheduledAt`. */
  at?: number | Date | undefined;
  /** The total at which a counter starts again from 0, such as `2 ** 32`. Without it, a fall is a reset. */
  wrapsAt?: number | undefined;
  /** @internal In milliseconds, for a point that is read less often than its job runs. */
  staleAfter?: number | undefined;
  /** @internal For a state's number, and for a text. A boolean is discrete without it. */
  discrete?: boolean | "text" | undefined;
  /** @internal */
  jump?: Jump | undefined;
}

/**
 * Why a counter's reading may not follow from its last.
 *
 *   reset        the device restarted it
 *   afterSpike   the last was a spike, so this fall is no reset
 *   unjudged     its guard is new, so a fall may be a glitch
 */
export type Jump = "reset" | "afterSpike" | "unjudged";

/** Exports a reading, labelled with `job_name`. `null`, `undefined` and NaN withdraw its series. */
export type SetReading = (
  name: string,
  value: number | bigint | boolean | null | undefined,
  labels?: Labels,
  options?: ReadingOptions,
) => void;

/** The readings of one run, as three columns, so that a reading costs no object. */
export class ReadingBatch {
  readonly series: SeriesInfo[] = [];
  /** NaN says that the series was withdrawn: by its job, by going stale, or with its job. */
  readonly values: number[] = [];
  readonly times: number[] = [];
  /** By row. */
  jumps: Map<number, Jump> | undefined;
  /** The series that were given `at`. */
  ownTimes: Set<SeriesInfo> | undefined;

  constructor(
    readonly jobName: string,
    /** The run's `scheduledAt`. Series that are withdrawn between runs come in a batch of their own. */
    readonly time: number,
  ) {}

  /** An object for each reading. Withdrawals are left out. */
  *readings(): Generator<Reading> {
    for (const [row, { name, labels, kind, unit, help }] of this.series.entries()) {
      const value = this.values[row] as number;
      if (!Number.isNaN(value))
        yield { name, labels, value, kind, unit, help, time: this.times[row] as number };
    }
  }
}

/** Readings were lost before they reached a queue, so whatever has moved past them must go back. */
export class ReadingsLostError extends PollwrightError {}

/** A job has come from another replica, or left for one. */
export interface Move {
  readonly job: string;
  /** Its slots up to this epoch time belong to the replica that it left. */
  readonly servedUntil: number;
  /** Nothing for a job with no schedule. */
  readonly slotAfter: ((time: number) => number) | undefined;
}

/** A consumer of every reading. It is called on the event loop as each run ends, so it must be quick. */
export interface ReadingSink {
  /** The batch is never empty, and does not change afterwards. */
  take(batch: ReadingBatch): void;
  moved?(move: Move): void;
}

/** What a fleet's series of one name have in common. */
export type Description = Omit<SeriesInfo, "labels" | "labelText" | "jobName">;
