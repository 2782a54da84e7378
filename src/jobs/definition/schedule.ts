import { stableHash } from "../../base/hash.ts";
import { formatDuration } from "../../time/duration.ts";
import { latestSlot, slotTime } from "../../time/grid.ts";

/** When a job is due. All times are epoch milliseconds. */
export interface Schedule {
  /** The time between slots. For a calendar, the longest gap among those coming. */
  readonly interval: number;
  /** Such as "every 1s". */
  describe(): string;
  /** The first slot strictly after `time`, or Infinity. */
  after(time: number): number;
  /** The slots from `first`, which is one, up to `now`: how many, and the last. */
  due(first: number, now: number): { count: number; latest: number };
  /** The slot to wait for in place of `pending`, once the wall clock has stepped by `step`. */
  afterStep(pending: number, step: number): number;
}

export class IntervalSchedule implements Schedule {
  readonly origin: number;

  constructor(
    readonly interval: number,
    name: string,
    align: boolean,
  ) {
    this.origin = align ? 0 : Math.floor((stableHash(name) / 2 ** 32) * interval);
  }

  describe(): string {
    return `every ${formatDuration(this.interval)}`;
  }

  after(time: number): number {
    return slotTime(this, latestSlot(this, time) + 1);
  }

  due(first: number, now: number): { count: number; latest: number } {
    const latest = latestSlot(this, now);
    return { count: latest - latestSlot(this, first) + 1, latest: slotTime(this, latest) };
  }

  /** The slot nearest to when the run was expected, so the job neither pauses nor bursts. */
  afterStep(pending: number, step: number): number {
    return slotTime(this, latestSlot(this, pending + step + this.interval / 2));
  }
}
