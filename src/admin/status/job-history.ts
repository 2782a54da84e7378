import { messageOf } from "../../base/errors.ts";
import type { JobWatcher, PointReport } from "../../jobs/accounting/watcher.ts";
import type { LatestReading } from "../../readings/readings.ts";
import type { DispatchEnvironment } from "../../rpc/dispatch/environment.ts";
import { callerMessage } from "../../rpc/dispatch/reply.ts";

const MOST_WATCHED = 8;
/** A browser asks only once a minute from a tab in the background. */
const WATCH_LASTS = 120_000;
const MOST_SERIES = 2000;
const MOST_SAMPLES = 60;
const MOST_ERRORS = 10;

/** A series' recent readings, oldest first. NaN is a run that gave it none. */
export interface Trend {
  series: LatestReading;
  readonly times: number[];
  readonly values: number[];
}

/** A job's recent readings, points and errors. It is kept only while the job's page is open. */
export class JobHistory implements JobWatcher {
  readonly trends = new Map<string, Trend>();
  readonly points = new Map<string, PointReport>();
  /** Newest first. */
  readonly errors: { message: string; lastAt: number; times: number }[] = [];
  #lookedAt = 0;
  #pointsOf: unknown;

  private constructor(
    private readonly name: string,
    private readonly environment: DispatchEnvironment,
  ) {
    const trouble = environment.scheduler.runners.get(name)?.ledger.trouble;
    if (trouble?.lastErrorAt) this.#noteError(trouble.lastError, trouble.lastErrorAt);
    this.#sample(false);
  }

  /** Begins or prolongs the watch. Past the limit, the one that was looked at longest ago ends. */
  static of(name: string, environment: DispatchEnvironment): JobHistory {
    const { watchers } = environment.scheduler;
    const history = (watchers.get(name) as JobHistory | undefined) ?? new JobHistory(name, environment);
    watchers.delete(name);
    for (const oldest of watchers.keys()) if (watchers.size >= MOST_WATCHED) watchers.delete(oldest);
    watchers.set(name, history);
    history.#lookedAt = environment.reactor.clock.now();
    return history;
  }

  sawPoint(report: PointReport): void {
    // An edited job may have other points.
    const job = this.environment.catalog().get(this.name);
    if (job !== this.#pointsOf) this.points.clear();
    this.#pointsOf = job;
    this.points.set(report.name, report);
  }

  forgetPoint(name: string): void {
    this.points.delete(name);
  }

  settled(failure: { error: unknown } | undefined): void {
    const { reactor, scheduler } = this.environment;
    if (reactor.clock.now() > this.#lookedAt + WATCH_LASTS) return void scheduler.watchers.delete(this.name);
    if (failure) this.#noteError(failure.error, Math.floor(reactor.clock.wallNow()));
    this.#sample(failure !== undefined);
  }

  #sample(hasFailed: boolean): void {
    const now = Math.floor(this.environment.reactor.clock.wallNow());
    const current = new Set<Trend>();
    for (const series of latestOf(this.name, this.environment).slice(0, MOST_SERIES)) {
      const trend = this.trends.get(keyOf(series)) ?? { series, times: [], values: [] };
      this.trends.set(keyOf(series), Object.assign(trend, { series }));
      current.add(trend);
      if (series.time !== trend.times.findLast((_, at) => !Number.isNaN(trend.values[at])))
        append(trend, series.time, series.value);
      else if (hasFailed) appendGap(trend, now);
    }
    for (const [key, trend] of this.trends) {
      if (current.has(trend)) continue;
      if (this.trends.size > MOST_SERIES) this.trends.delete(key);
      else appendGap(trend, now);
    }
  }

  #noteError(error: unknown, lastAt: number): void {
    const message = callerMessage(messageOf(error));
    const at = this.errors.findIndex((each) => each.message === message);
    const [same] = at < 0 ? [] : this.errors.splice(at, 1);
    this.errors.unshift({ message, lastAt, times: (same?.times ?? 0) + 1 });
    this.errors.splice(MOST_ERRORS);
  }
}

export function latestOf(name: string, { scheduler }: DispatchEnvironment): LatestReading[] {
  return scheduler.runners.get(name)?.executor.madeReadings?.latest() ?? [];
}

export function keyOf({ name, labelText }: LatestReading): string {
  return `${name}{${labelText}}`;
}

/** One mark is enough, and more would push the last readings out of sight. */
function appendGap(trend: Trend, time: number): void {
  if (!Number.isNaN(trend.values.at(-1))) append(trend, time, NaN);
}

function append({ times, values }: Trend, time: number, value: number): void {
  times.push(time);
  if (values.push(value) <= MOST_SAMPLES) return;
  times.shift();
  values.shift();
}
