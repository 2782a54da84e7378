import type { JobWatcher, PointReport } from "../../jobs/accounting/watcher.ts";
import { type Job, listenOf } from "../../jobs/definition/job.ts";
import type { JobRunner } from "../../jobs/running/job-runner.ts";
import type { LatestReading } from "../../readings/readings.ts";
import type { DispatchEnvironment } from "../../rpc/dispatch/environment.ts";

const MOST_WATCHED = 8;
/** A hidden tab asks about once a minute, and one that the browser has frozen not at all. */
const WATCH_LASTS = 600_000;
const MOST_SERIES = 2000;
const MOST_POINTS = 20_000;
const MOST_SAMPLES = 60;
/** A sample looks at every series of the job, which is too much for each message of a burst. */
const BETWEEN_MESSAGE_SAMPLES = 200;

/** A series' recent readings, oldest first. NaN is a gap: a run failed, a slot was missed, or it went stale. */
export interface Trend {
  series: LatestReading;
  /** The series' own, at the last sample. */
  staleAt: number;
  readonly times: number[];
  readonly values: number[];
}

export interface SeenPoint extends PointReport {
  /** In epoch milliseconds, as is that of `lastGuarded`. */
  readonly time: number;
  readonly lastGuarded: { readonly what: string; readonly time: number; readonly times: number } | undefined;
}

/** A job's recent readings and points. It is kept only while the job's page is open, and an edit starts it afresh. */
export class JobHistory implements JobWatcher {
  readonly trends = new Map<string, Trend>();
  readonly points = new Map<string, SeenPoint>();
  /** In epoch milliseconds. */
  since = 0;
  #version: Job | undefined;
  #lookedAt = 0;
  #sampledAt = -Infinity;
  #missed = 0;

  private constructor(
    private readonly name: string,
    private readonly environment: DispatchEnvironment,
  ) {}

  /** Begins or prolongs the watch. Past the limit, the one that was looked at longest ago ends. */
  static of(name: string, environment: DispatchEnvironment): JobHistory {
    const { watchers } = environment.scheduler;
    const history = (watchers.get(name) as JobHistory | undefined) ?? new JobHistory(name, environment);
    watchers.delete(name);
    for (const oldest of watchers.keys()) if (watchers.size >= MOST_WATCHED) watchers.delete(oldest);
    watchers.set(name, history);
    history.#lookedAt = environment.reactor.clock.now();
    const runner = history.#runner();
    if (runner && (history.trends.size === 0 || listenOf(runner.job))) history.#sample(runner, false);
    return history;
  }

  sawPoint(report: PointReport): void {
    this.#runner();
    const key = report.sender ? `${report.name} ${report.sender}` : report.name;
    const before = this.points.get(key);
    const time = this.#now();
    if (report.absent && before?.value) return;
    const times = (before?.lastGuarded?.times ?? 0) + 1;
    const lastGuarded = report.guarded ? { what: report.guarded, time, times } : before?.lastGuarded;
    if (before || this.points.size < MOST_POINTS) this.points.set(key, { ...report, time, lastGuarded });
  }

  forgetPoint(name: string): void {
    this.points.delete(name);
  }

  settled(hasFailed: boolean): void {
    const { reactor, scheduler } = this.environment;
    const now = reactor.clock.now();
    if (now > this.#lookedAt + WATCH_LASTS) return void scheduler.watchers.delete(this.name);
    const runner = this.#runner();
    if (!runner || (listenOf(runner.job) && now < this.#sampledAt + BETWEEN_MESSAGE_SAMPLES)) return;
    this.#sampledAt = now;
    this.#sample(runner, hasFailed);
  }

  #now(): number {
    return Math.floor(this.environment.reactor.clock.wallNow());
  }

  /** Forgets what another version of the job left, or a job that has since moved to another replica. */
  #runner(): JobRunner | undefined {
    const runner = this.environment.scheduler.runners.get(this.name);
    if (runner?.job === this.#version) return runner;
    this.#version = runner?.job;
    this.since = this.#now();
    this.trends.clear();
    this.points.clear();
    return runner;
  }

  #sample({ job, ledger, executor }: JobRunner, hasFailed: boolean): void {
    const now = this.#now();
    // The slots that this run has overrun come after its readings.
    const { overrun, stall, failover, missedSinceRun } = ledger.trouble;
    const missed = overrun + stall + failover - missedSinceRun;
    const followsMiss = missed > this.#missed;
    this.#missed = missed;
    const current = new Set<Trend>();
    for (const series of executor.madeReadings?.latest().slice(0, MOST_SERIES) ?? []) {
      if (series.inherited) continue;
      const trend = this.trends.get(keyOf(series)) ?? { series, staleAt: Infinity, times: [], values: [] };
      this.trends.set(keyOf(series), trend);
      current.add(trend);
      // A point that is read less often than its job runs was not due.
      const wasDue = series.staleAfter <= job.staleAfter;
      const wentStale = trend.staleAt <= this.environment.scheduler.readings.now();
      const isNew = series.time !== trend.times.findLast((_, at) => !Number.isNaN(trend.values[at]));
      if (wentStale || (wasDue && (followsMiss || (hasFailed && !isNew))))
        appendGap(trend, isNew ? series.time : now);
      if (isNew) append(trend, series.time, series.value);
      trend.series = series;
      trend.staleAt = series.staleAt;
    }
    for (const [key, trend] of this.trends) {
      if (current.has(trend)) continue;
      if (this.trends.size > MOST_SERIES) this.trends.delete(key);
      else appendGap(trend, now);
    }
  }
}

export function keyOf({ name, labelText }: LatestReading): string {
  return `${name}{${labelText}}`;
}

/** One mark is enough, and more would push the last readings out of sight. */
function appendGap(trend: Trend, time: number): void {
  if (!Number.isNaN(trend.values.at(-1) ?? NaN)) append(trend, time, NaN);
}

function append({ times, values }: Trend, time: number, value: number): void {
  times.push(time);
  if (values.push(value) <= MOST_SAMPLES) return;
  times.shift();
  values.shift();
}
