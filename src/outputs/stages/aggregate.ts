import { ConfigError } from "../../base/errors.ts";
import type { Logger } from "../../base/logger.ts";
import type { DataFolder } from "../../disk/data-folder.ts";
import type { Move } from "../../readings/reading.ts";
import type { Readings } from "../../readings/readings.ts";
import type { Clock, DelayedCall } from "../../time/clock.ts";
import { withTimeout } from "../../time/deadline.ts";
import { inSlices } from "../../time/slices.ts";
import type { OutputLedger } from "../ledger.ts";
import { coalesce } from "../queue/coalesce.ts";
import { DISK_PATIENCE, WRITE_DELAY } from "../queue/queue.ts";
import { describe, type QueuedSeries, Rows } from "../queue/rows.ts";
import { type Event, JournalEncoder, replay } from "./journal-codec.ts";
import { Journal } from "./journal.ts";
import type { AggregateSettings } from "./options.ts";
import type { Run, Stage } from "./stage.ts";
import { Statistics } from "./statistics.ts";
import { type Closed, type WindowedSeries, Windows } from "./windows.ts";

/** The wall clock may step, and a failed disk may work again. */
const LONGEST_SLEEP = 5000;
const ASK_RUNS_AGAIN = 250;
const MOST_SERIES = 2_000_000;
const ROWS_AT_ONCE = 500;

interface Context {
  readonly clock: Clock;
  readonly log: Logger;
  readonly folder: DataFolder;
  readonly readings: Readings;
  readonly ledger: OutputLedger;
  readonly isReplica: boolean;
  readonly next: Stage;
  /** Resolves when the rows that `next` was given are safe. */
  readonly queued: () => Promise<void>;
}

/**
 * Takes readings into windows, and passes on the rows of those that close. A row leaves only once the journal
 * has all that it was made from. So after a kill it can at most come again, and never differ.
 */
export class Aggregate implements Stage {
  readonly #windows: Windows;
  readonly #journal: Journal;
  readonly #timer: DelayedCall;
  readonly #known = new WeakMap<QueuedSeries, WindowedSeries>();
  /** The last run that began with each series. A job's runs are mostly alike, so this spares a lookup for each row. */
  readonly #lastRuns = new WeakMap<
    QueuedSeries,
    { all: Run["series"]; found: (WindowedSeries | undefined)[] }
  >();
  readonly #jobs = new Set<string>();
  readonly #stopWatching: () => void;
  #statistics: Statistics;
  /** While the windows are worked on in steps, what comes waits here. */
  #waiting: (() => void)[] | undefined = [];
  #caughtUp: Promise<void> = Promise.resolve();
  #isHeld = false;
  #isClosed = false;

  /** `name` is the journal's path in the data folder. */
  constructor(
    name: string,
    private settings: AggregateSettings,
    private readonly context: Context,
  ) {
    this.#windows = new Windows(settings.every);
    this.#journal = new Journal(name, context);
    this.#statistics = this.#statisticsFor(settings);
    context.ledger.reduce("aggregate", 0);
    context.ledger.countPartialWindows(0);
    this.#stopWatching = context.readings.watchRuns();
    this.#timer = context.clock.callLater(0, () => void this.#step());
    this.#timer.cancel();
  }

  get error(): Error | undefined {
    return this.#journal.error;
  }

  /** Takes over what an earlier worker has left. It rejects only with a `ConfigError`, and then changes nothing. */
  async load(): Promise<void> {
    const { clock, isReplica } = this.context;
    const [windows, journal] = [this.#windows, this.#journal];
    let isWhole = true;
    const play = function* (bytes: Buffer): Generator<void> {
      if (!(yield* replay(bytes, journal.path, windows))) isWhole = false;
    };
    try {
      const stored = await withTimeout(clock, 5 * DISK_PATIENCE, () => journal.read());
      if (stored) await inSlices(clock, play(stored.bytes));
      // Another replica may have had the jobs meanwhile.
      if (stored && (!isWhole || !stored.isWhole || (isReplica && this.#hasOpenWindows())))
        windows.spoil(this.#now());
    } catch (error) {
      if (error instanceof ConfigError) throw (this.#stopWatching(), error);
      windows.spoil(this.#now());
    }
    for (const series of windows.series.values()) series.repeatsUntil = series.time;
    if (windows.every !== this.settings.every) windows.resize(this.settings.every, this.#now());
    await this.#alone(this.#snapshot());
    void this.#step();
  }

  /** For another version of the output. */
  change(settings: AggregateSettings): void {
    this.#inTurn(() => {
      if (settings.every !== this.settings.every) {
        const now = this.#now();
        this.#note(["resize", settings.every, now]);
        this.#windows.resize(settings.every, now);
      }
      [this.settings, this.#statistics] = [settings, this.#statisticsFor(settings)];
      this.#wakeIn(0);
    });
  }

  take(run: Run): void {
    if (this.#waiting) return void this.#waiting.push(() => this.take(run));
    const { series: all, values, times, jumps, ownTimes } = run;
    const [windows, { encoder }, { ledger }] = [this.#windows, this.#journal, this.context];
    let [taken, late, refused] = [0, 0, 0];
    const found = this.#find(all);
    for (let row = 0; row < all.length; row++) {
      const given = all[row] as QueuedSeries;
      const value = values[row] as number;
      const time = times[row] as number;
      let series = found[row];
      if (!series || series.isForgotten) series = found[row] = this.#learn(given);
      const hasOwnTime = ownTimes?.has(given) ?? false;
      const jump = jumps?.get(row);
      const isReset = jump === "reset";
      if (series && jump && !isReset && value < series.value && time > series.time) {
        this.#note(["fall", series.id, time, jump]);
        windows.excuseFall(series, time, jump);
      }
      if (!series) refused += Number(!Number.isNaN(value));
      else if (!windows.add(series, value, time, hasOwnTime, isReset)) late++;
      else {
        encoder.reading(series, value, time, hasOwnTime, isReset);
        if (!Number.isNaN(value)) taken++;
      }
    }
    ledger.reduce("aggregate", taken);
    if (late > 0) ledger.count("late", late, this.#whyLate());
    if (refused > 0) ledger.count("overflow", refused, `aggregate takes at most ${MOST_SERIES} series`);
    this.#journal.changed();
    if (windows.closed.length > 0) this.#wakeIn(WRITE_DELAY);
  }

  /** A job has come from another replica, or left for one. */
  moved({ job, servedUntil, slotAfter }: Move): void {
    this.#inTurn(() => {
      const [windows, now] = [this.#windows, this.#now()];
      const end = windows.endOf(slotAfter?.(servedUntil) ?? now);
      const isSplit = !slotAfter || slotAfter(end - windows.every - 1) <= servedUntil;
      this.#note(["move", job, now, isSplit ? end : null]);
      windows.move(job, now, isSplit ? end : undefined);
    });
  }

  /** Resolves when a job's readings so far would survive a power cut. */
  async synced(job: string): Promise<void> {
    await this.#caughtUp;
    if (this.#jobs.has(job)) await this.#journal.synced();
  }

  /** Passes on what is due. If the windows will not be carried on, it closes them all. */
  async flush({ isFinal }: { isFinal: boolean }): Promise<void> {
    if (isFinal) {
      this.#inTurn(() => {
        const now = this.#now();
        this.#note(["abandon", now]);
        this.#windows.abandon(now);
      });
    }
    await this.#step();
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    this.#timer.cancel();
    this.#stopWatching();
    await this.#journal.close();
  }

  /** Closes it for good. */
  async remove(): Promise<void> {
    await this.close();
    await this.#journal.remove();
  }

  /** It never rejects. */
  readonly #step = coalesce(async () => {
    const { clock } = this.context;
    const [windows, journal] = [this.#windows, this.#journal];
    const patiently = (work: Promise<void>): Promise<void> =>
      withTimeout(clock, DISK_PATIENCE, () => work).catch(() => {});
    if (this.#isClosed) return;
    const until = windows.endOf(this.#now() - this.settings.grace) - windows.every;
    if (until > windows.closedUntil || this.#isHeld)
      await this.#closeUntil(Math.max(until, windows.closedUntil));
    const { length } = windows.closed;
    if (length > 0) {
      await patiently(journal.synced());
      await inSlices(clock, this.#passOn(windows.closed.slice(0, length)));
      await patiently(this.context.queued());
      windows.closed.splice(0, length);
      this.#note(["queued", length]);
      await patiently(journal.synced());
    }
    if (journal.wantsSnapshot && !this.#isClosed) await this.#alone(this.#snapshot());
    const due = windows.closedUntil + windows.every + this.settings.grace;
    this.#wakeIn(this.#isHeld ? ASK_RUNS_AGAIN : Math.min(Math.max(1, due - this.#now()), LONGEST_SLEEP));
  });

  #closeUntil(until: number): Promise<void> | undefined {
    const windows = this.#windows;
    const holds = new Map<string, number>();
    for (const { jobName, scheduledAt } of this.context.readings.runsUnderWay()) {
      const start = Math.max(windows.endOf(scheduledAt) - windows.every, windows.closedUntilFor(jobName));
      if (start < (holds.get(jobName) ?? until)) holds.set(jobName, start);
    }
    const held = Object.fromEntries(holds);
    this.#isHeld = holds.size > 0;
    if (until === windows.closedUntil && JSON.stringify(held) === JSON.stringify(windows.marks.holds))
      return undefined;
    this.#note(["close", until, held]);
    return this.#alone(windows.close(until, held));
  }

  *#passOn(closed: readonly Closed[]): Generator<void> {
    let rows = new Rows();
    for (const [at, each] of closed.entries()) {
      this.#statistics.addRows(each, rows);
      yield;
      // MQTT makes one message of the rows that a job has in one piece.
      const following = closed[at + 1]?.description.jobName;
      if (following !== undefined && (rows.length < ROWS_AT_ONCE || following === each.description.jobName))
        continue;
      if (rows.length > 0) this.context.next.take(rows);
      rows = new Rows();
    }
  }

  *#snapshot(): Generator<void> {
    const encoder = new JournalEncoder();
    yield* encoder.snapshot(this.#windows);
    this.#journal.startAfresh(encoder.take());
  }

  /** Runs steps that nothing may come between. */
  #alone(steps: Iterable<void>): Promise<void> {
    this.#waiting ??= [];
    return (this.#caughtUp = inSlices(this.context.clock, steps).finally(() => {
      const waiting = this.#waiting ?? [];
      this.#waiting = undefined;
      for (const work of waiting) work();
    }));
  }

  #inTurn(work: () => void): void {
    if (this.#waiting) this.#waiting.push(work);
    else work();
  }

  #note(event: Event): void {
    this.#journal.encoder.event(event);
    this.#journal.changed();
  }

  /** The windowed series of each row, as far as the last run like this one has found them. */
  #find(all: Run["series"]): (WindowedSeries | undefined)[] {
    const first = all[0] as QueuedSeries;
    const last = this.#lastRuns.get(first);
    if (last?.all.length === all.length && all.every((given, row) => given === last.all[row]))
      return last.found;
    const found: WindowedSeries[] = [];
    this.#lastRuns.set(first, { all: [...all], found });
    return found;
  }

  #learn(given: QueuedSeries): WindowedSeries | undefined {
    const known = this.#known.get(given);
    if (known && !known.isForgotten) return known;
    if (this.#windows.series.size >= MOST_SERIES) return undefined;
    const series = this.#windows.learn(given);
    this.#note(["learn", describe(given)]);
    this.#known.set(given, series);
    this.#jobs.add(given.jobName);
    return series;
  }

  #wakeIn(delay: number): void {
    const timer = this.#timer;
    if (!this.#isClosed && !(timer.active && timer.time <= this.context.clock.now() + delay))
      timer.reset(delay);
  }

  #statisticsFor(settings: AggregateSettings): Statistics {
    const { ledger } = this.context;
    return new Statistics(settings, this.#windows.series, {
      onPartial: () => ledger.countPartialWindows(1),
      onClash: ({ name }) =>
        ledger.count("refused", 1, `a statistic would be named ${name}, like another series: rename one`),
    });
  }

  #whyLate(): string | undefined {
    if (this.#windows.closedUntil <= this.#now()) return undefined;
    return `the clock was set back: wait until ${new Date(this.#windows.closedUntil).toISOString()}, or stop the worker and delete ${this.#journal.path}`;
  }

  #hasOpenWindows(): boolean {
    return [...this.#windows.series.values()].some(({ open }) => open.length > 0);
  }

  #now(): number {
    return Math.floor(this.context.clock.wallNow());
  }
}
