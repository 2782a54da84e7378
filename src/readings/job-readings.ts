import { ConfigError, messageOf } from "../base/errors.ts";
import type { Labels } from "../metrics/exposition.ts";
import type { DelayedCall } from "../time/clock.ts";
import { labelKey, normalLabels, readingNameFault } from "./names.ts";
import {
  MOST_AHEAD,
  ReadingBatch,
  type ReadingKind,
  type ReadingOptions,
  type SetReading,
} from "./reading.ts";
import type { LatestReading, Readings } from "./readings.ts";
import {
  findSeries,
  OwnLabels,
  Series,
  seriesIn,
  type SeriesTable,
  withoutSeries,
  withSeries,
} from "./series.ts";

export const MOST_SERIES_PER_JOB = 100_000;
const MOST_READINGS_PER_RUN = 1_000_000;
/** Kept in place of labels that are not frozen. No job has this object, so such labels are looked up each time. */
const UNFROZEN: Labels = {};
const DEFAULT_HELP = "A reading that a job set.";
/** Any earlier time in milliseconds is in 1973 or before, and was most likely meant as seconds. */
const EARLIEST_TIME = 1e11;

/** The columns of a table give the same frozen labels for a row, so their series can share what is made of those. */
const firstUses = new WeakMap<
  Labels,
  { readonly jobLabels: ReadingJob["labels"]; readonly own: OwnLabels }
>();

export interface ReadingJob {
  readonly name: string;
  readonly labels: Readonly<Record<string, string>> | undefined;
  readonly staleAfter: number;
  readonly catchUp?: number | undefined;
}

/** What a run keeps for its readings. */
export interface ReadingRun {
  readonly scheduledAt: number;
  readonly isMessage: boolean;
  /** Set once a checkpoint has handed some of its readings to the sinks. */
  hasFlushed: boolean;
  /** Made only when a sink listens. */
  batch: ReadingBatch | undefined;
}

/** One job's series. Its runs hand their readings to `set`, which feeds the scrape and every sink. */
export class JobReadings {
  /** What points know of their counters. It is here because readings outlive an edit of their job. */
  guards: { readonly device: unknown; readonly bySeries: Map<string, unknown> } | undefined;
  #series: SeriesTable;
  #lastSet: Series | undefined;
  #latestRunAt = -Infinity;
  #hasInherited = false;
  /** Only sinks need it: a scrape finds stale series by itself. */
  #staleTimer: DelayedCall | undefined;

  constructor(
    private readonly all: Readings,
    public job: ReadingJob,
  ) {}

  startRun(run: ReadingRun): void {
    this.#latestRunAt = run.scheduledAt;
    this.all.noticeSuspend();
  }

  set(
    run: ReadingRun,
    kind: ReadingKind,
    name: string,
    given: Parameters<SetReading>[1],
    labels: Labels | undefined,
    options: ReadingOptions | undefined,
  ): void {
    try {
      const value = typeof given === "number" ? given : toNumber(given);
      // Runs mostly set their series in one order, and to guess the next spares a lookup.
      const last = this.#lastSet;
      const guess = last?.next;
      let series = guess?.isMadeBy(kind, name, labels)
        ? guess
        : findSeries(this.#series, this.#keyOf(name, labels));
      if (Number.isNaN(value)) return series && this.#withdrawIn(run, series);
      const at = options?.at;
      let time = at === undefined ? run.scheduledAt : this.#timeOf(at);
      if (run.isMessage && series) time = timeOfMessage(series, value, time, at !== undefined);
      else if (run.hasFlushed && at === undefined && series?.setIn === run.scheduledAt) {
        // A value that a checkpoint has sent cannot be replaced, and a receiver takes one value for one time.
        time = Math.max(time, run.batch?.series[series.row] === series ? series.time : series.time + 1);
      }
      if (!series || series.inherited || series.kind !== kind)
        series = this.#add(name, kind, labels, options, typeof given === "boolean");
      if (last && guess !== series) last.next = series;
      this.#lastSet = series;
      if (this.all.hasSinks) {
        const batch = (run.batch ??= new ReadingBatch(this.job.name, run.scheduledAt));
        addToBatch(batch, series, value, time);
        if (options?.jump) (batch.jumps ??= new Map()).set(series.row, options.jump);
        if (at !== undefined) (batch.ownTimes ??= new Set()).add(series);
      }
      // A run's history, or messages with their own times, may come in any order. A scrape wants the newest.
      if (time < series.time && (series.setIn === run.scheduledAt || (run.isMessage && at !== undefined)))
        return;
      series.staleAt = this.all.now() + series.staleAfter;
      series.setIn = run.scheduledAt;
      series.value = value;
      series.time = time;
    } catch (error) {
      throw new ConfigError(`${kind} "${String(name)}": ${messageOf(error)}`);
    }
  }

  endRun(run: ReadingRun): void {
    if (this.#hasInherited) {
      this.#hasInherited = false;
      for (const series of seriesIn(this.#series)) if (series.inherited) this.#withdrawIn(run, series);
    }
    this.flush(run);
  }

  /** Hands the run's readings so far to the sinks. */
  flush(run: ReadingRun): void {
    if (!run.batch) return;
    this.all.publish(run.batch);
    run.batch = undefined;
    if (!this.#staleTimer?.active) this.withdrawStale();
  }

  /** For a new version of the job. The readings stay until its first run ends, unless its labels differ. */
  passTo(job: ReadingJob): void {
    if (JSON.stringify(job.labels) !== JSON.stringify(this.job.labels)) this.clear();
    this.job = job;
    this.#hasInherited = true;
    for (const series of seriesIn(this.#series)) series.status = "inherited";
  }

  /** The series that are not stale, each with its latest reading. */
  latest(): LatestReading[] {
    this.withdrawStale();
    return [...seriesIn(this.#series)];
  }

  clear(): void {
    this.#staleTimer?.cancel();
    this.withdraw([...seriesIn(this.#series)]);
  }

  /** Between runs. */
  withdraw(list: readonly Series[]): void {
    for (const series of list) this.#remove(series);
    if (list.length === 0 || !this.all.hasSinks) return;
    const batch = new ReadingBatch(this.job.name, Math.floor(this.all.clock.wallNow()));
    for (const series of list) {
      // A run that is under way, or overdue, may yet set the series.
      const sinceStale = Math.max(0, Math.floor(this.all.now() - series.staleAt) + 1);
      const time = this.#latestRunAt > series.setIn ? this.#latestRunAt - 1 : batch.time - sinceStale;
      // Long past, the wall clock has stepped forward, and may yet step back.
      addToBatch(batch, series, NaN, this.#withdrawalTime(series, sinceStale > series.staleAfter ? 0 : time));
    }
    this.all.publish(batch);
  }

  withdrawStale(): void {
    const { all } = this;
    all.noticeSuspend();
    const now = all.now();
    const stale: Series[] = [];
    let next = Infinity;
    for (const series of seriesIn(this.#series)) {
      if (series.staleAt <= now) stale.push(series);
      else next = Math.min(next, series.staleAt);
    }
    this.withdraw(stale);
    if (next === Infinity || !all.hasSinks) return this.#staleTimer?.cancel();
    if (this.#staleTimer) this.#staleTimer.reset(next - now);
    else this.#staleTimer = all.clock.callLater(next - now, () => this.withdrawStale());
  }

  #withdrawIn(run: ReadingRun, series: Series): void {
    this.#remove(series);
    if (!this.all.hasSinks) return;
    const time =
      series.time === run.scheduledAt && series.setIn === run.scheduledAt && !run.isMessage && !run.hasFlushed
        ? run.scheduledAt
        : this.#withdrawalTime(series, run.scheduledAt);
    addToBatch((run.batch ??= new ReadingBatch(this.job.name, run.scheduledAt)), series, NaN, time);
  }

  /** A receiver refuses what is dated before a withdrawal. Readings with times of their own may come with any. */
  #withdrawalTime({ time, setIn }: Series, wanted: number): number {
    return time !== setIn || this.job.catchUp !== undefined ? time + 1 : Math.max(wanted, time + 1);
  }

  #remove(series: Series): void {
    this.#series = withoutSeries(this.#series, series);
    series.status = "removed";
    series.next = undefined;
    this.all.remove(series);
  }

  #keyOf(name: string, labels: Labels | undefined): string {
    if (!labels) return name;
    // To repeat one of the job's labels names the same series as to leave it out.
    for (const label in this.job.labels) {
      if (label in labels && String(labels[label]) === this.job.labels[label])
        labels = { ...labels, [label]: "" };
    }
    const text = labelKey(labels);
    return text ? `${name}{${text}` : name;
  }

  #add(
    name: string,
    kind: ReadingKind,
    labels: Labels | undefined,
    options: ReadingOptions | undefined,
    isBoolean: boolean,
  ): Series {
    const fault = readingNameFault(name) ?? this.#roomFault();
    if (fault) throw new ConfigError(fault);
    const key = this.#keyOf(name, labels);
    const given = Object.isFrozen(labels) ? labels : UNFROZEN;
    const own =
      key === name
        ? this.job.labels && new OwnLabels(this.job.labels, key, given)
        : this.#ownLabels(labels ?? {}, key, given);
    const unit = this.#text(name, "unit", options?.unit);
    const help = this.#text(name, "help", options?.help) ?? DEFAULT_HELP;
    const staleAfter = Math.max(options?.staleAfter ?? 0, this.job.staleAfter);
    const wrapsAt = kind === "counter" ? options?.wrapsAt : undefined;
    if (wrapsAt !== undefined && !(Number.isFinite(wrapsAt) && wrapsAt > 0))
      throw new ConfigError("wrapsAt: must be a number above 0, such as 2 ** 32");
    const discrete = options?.discrete ?? isBoolean;
    const description = this.all.share({ name, kind, unit, help, staleAfter, wrapsAt, discrete });
    const series = new Series(this, description, own);
    const before = findSeries(this.#series, key);
    // Its successor has the same name and labels, so sinks hear of no withdrawal.
    if (before?.inherited) this.#remove(before);
    this.all.add(series);
    this.#series = withSeries(this.#series, series);
    return series;
  }

  #ownLabels(labels: Labels, key: string, given: Labels | undefined): OwnLabels {
    const known = firstUses.get(labels);
    if (known && known.jobLabels === this.job.labels)
      return new OwnLabels(known.own.values, key, given, known.own.text);
    const own = new OwnLabels(normalLabels({ ...this.job.labels, ...normalLabels(labels) }), key, given);
    if (given === labels) firstUses.set(labels, { jobLabels: this.job.labels, own });
    return own;
  }

  #text(name: string, option: string, value: unknown): string | undefined {
    if (typeof value === "string" || value === undefined || value === null) return value || undefined;
    this.all.metrics.leaveOut(`the ${option} of ${name}`, "it must be text");
    return undefined;
  }

  #timeOf(at: number | Date): number {
    const time = at instanceof Date ? at.getTime() : at;
    const fault = timeFault(time, this.all.clock.wallNow());
    if (fault) throw new ConfigError(fault);
    return Math.round(time);
  }

  #roomFault(): string | undefined {
    const isFull = (): boolean => this.#series instanceof Map && this.#series.size >= MOST_SERIES_PER_JOB;
    if (isFull()) this.withdrawStale();
    if (!isFull()) return undefined;
    return `the job already has ${MOST_SERIES_PER_JOB} series: keep ids and times out of labels`;
  }
}

/** What is wrong with a reading's own time, if anything. */
export function timeFault(time: number, now: number): string | undefined {
  if (!Number.isFinite(time) || time < 0) return "at: must be epoch milliseconds or a Date";
  if (now < EARLIEST_TIME) return undefined;
  if (time < EARLIEST_TIME) return `at: ${time} looks like seconds: multiply it by 1000`;
  if (time <= now + MOST_AHEAD) return undefined;
  return "at: is over 10m in the future: check the source's clock and zone, or leave at out";
}

/** Messages may share a millisecond, or a second if that is all that their own times give. None may replace another. */
function timeOfMessage(last: Series, value: number, time: number, isOwnTime: boolean): number {
  if (isOwnTime) {
    if (time !== last.time && time !== last.time - (last.time % 1000)) return time;
    // A repeat is no new reading.
    return value === last.value ? last.time : last.time + 1;
  }
  // One that arrives before the last did shows that the clock was set back.
  if (time > last.time || time < last.setIn) return time;
  if (last.time < time + MOST_AHEAD) return last.time + 1;
  throw new ConfigError(
    "it keeps getting over 1,000 messages a second: send fewer, or give each a time with at",
  );
}

/** A series has one value at one time, so the later of two replaces the earlier. */
function addToBatch(batch: ReadingBatch, series: Series, value: number, time: number): void {
  if (batch.series[series.row] !== series || batch.times[series.row] !== time)
    series.row = batch.series.length;
  if (series.row >= MOST_READINGS_PER_RUN)
    throw new ConfigError(`the run already has ${MOST_READINGS_PER_RUN} readings: read fewer at a time`);
  batch.series[series.row] = series;
  batch.values[series.row] = value;
  batch.times[series.row] = time;
}

function toNumber(value: unknown): number {
  if (value === null || value === undefined) return NaN;
  if (typeof value === "bigint" || typeof value === "boolean") return Number(value);
  throw new ConfigError(
    `its value must be a number, not ${typeof value === "string" ? "text" : typeof value}`,
  );
}
