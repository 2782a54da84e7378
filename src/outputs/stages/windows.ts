// The open windows of every series. It has no clock and no disk: the same calls always give the same closed
// windows, so a journal of the calls brings them back after a kill.
import type { Jump } from "../../readings/reading.ts";
import { describe, type QueuedSeries, seriesText } from "../queue/rows.ts";

/** A series that has been silent this long, and for two windows, is forgotten. */
const FORGET_AFTER = 24 * 3_600_000;
/** A series with its own times may yet make up for an outage, so its window waits this long for them. */
const AWAIT_OWN_TIMES = 3_600_000;
/** A whole window may be closed this long before its end. Its row's time is then well inside what receivers take. */
const MOST_EARLY = 300_000;
const SERIES_PER_STEP = 128;
const MEANING = ["kind", "discrete", "unit", "wrapsAt"] as const;

export interface Window {
  readonly end: number;
  count: number;
  sum: number;
  min: number;
  max: number;
  last: number;
  lastTime: number;
  /** A counter's total before the window, less what wraps and resets took off. NaN if it is not known. */
  base: number;
  baseTime: number;
  /** True if some of its readings went elsewhere, so that its statistics would be wrong. */
  isPartial: boolean;
}

export interface WindowedSeries {
  readonly id: number;
  readonly key: string;
  description: QueuedSeries;
  /** Oldest first. */
  open: Window[];
  /** Its newest reading. */
  value: number;
  time: number;
  hasOwnTimes: boolean;
  /** The end of its last closed window. */
  closedUntil: number;
  /** Its own times up to here were taken before a restart, and may come again. */
  repeatsUntil: number;
  /** The time of a withdrawal that waits for the rows before it, or NaN. */
  withdrawnAt: number;
  isWithdrawn: boolean;
  /** The `closedUntil` of all windows when it was last set, or up to a window before. */
  seenAt: number;
  /** How often its job had moved when its last window closed. */
  moves: number;
  isForgotten: boolean;
}

/** A window that has closed, or else the time of a withdrawal. */
export interface Closed {
  readonly series: WindowedSeries;
  readonly description: QueuedSeries;
  readonly window: Window | number;
}

/** What holds for all series. */
export interface Marks {
  every: number;
  /** Windows that end by this time are closed, but for series with their own times and for jobs in `holds`. */
  closedUntil: number;
  /** For a job with a run that began in a window that is due, the start of that window. */
  holds: Record<string, number>;
  /** Windows that end by this time lack readings. */
  partialUntil: number;
  /** For a job that came from another replica or left for one, the ends of the windows that this split. */
  moves: Record<string, { count: number; ends: number[]; at: number }>;
  lastId: number;
}

export class Windows {
  readonly series = new Map<string, WindowedSeries>();
  /** Oldest first, until someone takes them. */
  readonly closed: Closed[] = [];
  #holds = new Map<string, number>();
  #moves = new Map<string, Marks["moves"][string]>();
  #partialUntil = -Infinity;
  #lastId = 0;
  closedUntil = -Infinity;

  constructor(public every: number) {}

  get marks(): Marks {
    const { every, closedUntil } = this;
    const [holds, moves] = [Object.fromEntries(this.#holds), Object.fromEntries(this.#moves)];
    return { every, closedUntil, holds, moves, partialUntil: this.#partialUntil, lastId: this.#lastId };
  }

  set marks({ every, closedUntil, holds, moves, partialUntil, lastId }: Marks) {
    [this.every, this.closedUntil, this.#partialUntil, this.#lastId] = [
      every,
      closedUntil,
      partialUntil,
      lastId,
    ];
    [this.#holds, this.#moves] = [new Map(Object.entries(holds)), new Map(Object.entries(moves))];
  }

  endOf(time: number): number {
    return (Math.floor(time / this.every) + 1) * this.every;
  }

  closedUntilFor(job: string): number {
    return this.#holds.get(job) ?? this.closedUntil;
  }

  /** A series that is known keeps its windows, unless its values now mean something else. */
  learn(given: QueuedSeries): WindowedSeries {
    const [key, description] = [seriesText(given), describe(given)];
    const known = this.series.get(key);
    if (known) {
      if (MEANING.some((field) => known.description[field] !== description[field])) {
        for (const window of known.open) window.isPartial = true;
        known.time = -Infinity;
      }
      return Object.assign(known, { description });
    }
    const series: WindowedSeries = {
      id: ++this.#lastId,
      key,
      description,
      open: [],
      value: NaN,
      time: -Infinity,
      hasOwnTimes: false,
      closedUntil: -Infinity,
      repeatsUntil: -Infinity,
      withdrawnAt: NaN,
      isWithdrawn: false,
      seenAt: this.closedUntil,
      moves: 0,
      isForgotten: false,
    };
    this.series.set(key, series);
    return series;
  }

  /** Gives false if the reading's window has closed. NaN withdraws the series. */
  add(series: WindowedSeries, value: number, time: number, hasOwnTime: boolean, isReset: boolean): boolean {
    const end = this.endOf(time);
    if (Number.isNaN(value)) {
      // Each text of a point is a series, and only the one that lasts to the window's end is its last value.
      if (series.description.discrete === "text")
        for (const window of series.open) if (window.end >= end) window.last = NaN;
      [series.withdrawnAt, series.isWithdrawn] = [time, true];
      this.#withdrawIfDue(series);
      return true;
    }
    if (hasOwnTime && (time <= series.repeatsUntil || time === series.time)) return true;
    const latest = series.open.at(-1);
    const isUsual = latest?.end === end && !hasOwnTime && !series.hasOwnTimes && !series.isWithdrawn;
    const window = isUsual ? latest : this.#enter(series, end, hasOwnTime);
    if (!window) return false;
    window.count++;
    window.sum += value;
    if (value < window.min) window.min = value;
    if (value > window.max) window.max = value;
    if (time >= window.lastTime) {
      window.last = value;
      window.lastTime = time;
    }
    if (time < series.time) return true;
    if (value < series.value) {
      const { wrapsAt } = series.description;
      window.base -= isReset || wrapsAt === undefined || series.value >= wrapsAt ? series.value : wrapsAt;
    } else if (isReset) {
      // It may have counted from 0, or have gone on, as a host's counters do when only its SNMP agent restarts.
      window.base = NaN;
    }
    series.value = value;
    series.time = time;
    return true;
  }

  /** Ahead of a counter's fall that is no reset, or may be none. A spike and its return cancel out in one window. */
  excuseFall(series: WindowedSeries, time: number, jump: Jump): void {
    const window = series.open.at(-1);
    if (window && (jump === "afterSpike" ? time >= window.end : time < window.end)) window.base = NaN;
    series.value = NaN;
  }

  /** Closes the windows that end by `until`, in brief steps. Nothing else may be called meanwhile. */
  *close(until: number, holds: Marks["holds"]): Generator<void> {
    const isFirst = this.closedUntil === -Infinity;
    [this.closedUntil, this.#holds] = [until, new Map(Object.entries(holds))];
    let steps = 0;
    for (const series of this.series.values()) {
      if (isFirst) series.seenAt = until;
      const silentFor = until - series.seenAt - 2 * this.every;
      if (!series.hasOwnTimes) this.#closeUntil(series, this.closedUntilFor(series.description.jobName));
      else if (series.isWithdrawn && silentFor > AWAIT_OWN_TIMES) this.#closeUntil(series, Infinity);
      const isGone = series.isWithdrawn && !series.hasOwnTimes && series.open.length === 0;
      if (silentFor > (isGone ? 0 : FORGET_AFTER)) this.#forget(series);
      if (++steps % SERIES_PER_STEP === 0) yield;
    }
    for (const [job, { at }] of this.#moves)
      if (until - at > AWAIT_OWN_TIMES + 2 * this.every) this.#moves.delete(job);
  }

  /** `end` is that of the window which the move splits, if it splits one. */
  move(job: string, at: number, end: number | undefined): void {
    const { count = 0, ends = [] } = this.#moves.get(job) ?? {};
    const open = ends.filter((each) => each > this.closedUntilFor(job));
    this.#moves.set(job, { count: count + 1, ends: end === undefined ? open : [...open, end], at });
  }

  /** Closes every window now, since its readings will be taken elsewhere from here on. */
  abandon(now: number): void {
    for (const series of this.series.values()) {
      const { description, hasOwnTimes, open } = series;
      // A job that left after its last slot in a window has left that window whole.
      const isWhole = this.#moves.get(description.jobName)?.ends.includes(open.at(-1)?.end ?? NaN) === false;
      if (!hasOwnTimes) this.#closeUntil(series, isWhole ? now + MOST_EARLY : now);
      for (const window of open.splice(0)) {
        // A row that is dated ahead would shut out those that come if the job returns.
        const end = (series.closedUntil = Math.max(window.lastTime, series.closedUntil + 1));
        this.closed.push({ series, description, window: { ...window, end, isPartial: true } });
      }
      this.#withdrawIfDue(series);
    }
  }

  /** Readings are missing from every window that has begun by now. */
  spoil(now: number): void {
    for (const { open } of this.series.values()) for (const window of open) window.isPartial = true;
    this.#partialUntil = now % this.every === 0 ? now : this.endOf(now);
  }

  /** Windows of another length cannot be carried on. */
  resize(every: number, now: number): void {
    this.abandon(now);
    this.every = every;
    for (const series of this.series.values()) series.time = -Infinity;
    this.spoil(now);
  }

  /** The window for a reading, unless it has closed. */
  #enter(series: WindowedSeries, end: number, hasOwnTime: boolean): Window | undefined {
    if (end <= series.closedUntil || (!hasOwnTime && end <= this.closedUntilFor(series.description.jobName)))
      return undefined;
    series.hasOwnTimes = hasOwnTime;
    series.withdrawnAt = NaN;
    series.isWithdrawn = false;
    series.seenAt = this.closedUntil;
    if (hasOwnTime && series.open.at(-1)?.end !== end)
      this.#closeUntil(series, (series.closedUntil = Math.max(series.closedUntil, end - this.every)));
    return series.open.find((each) => each.end === end) ?? this.#open(series, end);
  }

  #open(series: WindowedSeries, end: number): Window {
    // Two periods never land in one row.
    const follows = this.endOf(series.time) === end - this.every;
    const window = {
      end,
      count: 0,
      sum: 0,
      min: Infinity,
      max: -Infinity,
      last: NaN,
      lastTime: -Infinity,
      base: follows ? series.value : NaN,
      baseTime: series.time,
      isPartial: !series.hasOwnTimes && end <= this.#partialUntil,
    };
    series.open.push(window);
    if (series.open.length > 1) series.open.sort((one, other) => one.end - other.end);
    return window;
  }

  #closeUntil(series: WindowedSeries, until: number): void {
    const { description, open } = series;
    for (let window; (window = open[0]) && window.end <= until; open.shift()) {
      const { count = series.moves, ends = [] } = this.#moves.get(description.jobName) ?? {};
      if (series.hasOwnTimes ? count !== series.moves : ends.includes(window.end)) window.isPartial = true;
      [series.closedUntil, series.moves] = [Math.max(series.closedUntil, window.end), count];
      this.closed.push({ series, description, window });
      if (series.isWithdrawn && Number.isNaN(series.withdrawnAt)) series.withdrawnAt = window.end;
    }
    this.#withdrawIfDue(series);
  }

  #withdrawIfDue(series: WindowedSeries): void {
    const { withdrawnAt, hasOwnTimes, open, description, closedUntil } = series;
    if (Number.isNaN(withdrawnAt) || (open.length > 0 && !hasOwnTimes)) return;
    series.withdrawnAt = NaN;
    const time = open.length > 0 ? closedUntil + 1 : Math.max(withdrawnAt, closedUntil + 1);
    if (series.time > -Infinity) this.closed.push({ series, description, window: time });
  }

  #forget(series: WindowedSeries): void {
    this.#closeUntil(series, Infinity);
    series.isForgotten = true;
    this.series.delete(series.key);
  }
}
