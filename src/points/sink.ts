// From a driver's values to readings, a result, log lines and the status page's rows.
import { messageOf, PollwrightError } from "../base/errors.ts";
import type { Logger } from "../base/logger.ts";
import { getOrMake } from "../base/maps.ts";
import { isSameValue } from "../base/same-value.ts";
import { printable } from "../base/text.ts";
import type { JobWatcher, PointReport } from "../jobs/accounting/watcher.ts";
import type { RunContext } from "../jobs/definition/define-job.ts";
import type { RunOwner } from "../jobs/running/run.ts";
import type { Labels } from "../metrics/exposition.ts";
import type { MetricScope } from "../metrics/families.ts";
import type { Reactor } from "../reactor/reactor.ts";
import { MOST_SERIES_PER_JOB, timeFault } from "../readings/job-readings.ts";
import { labelKey } from "../readings/names.ts";
import { FailureLog } from "../time/failure-log.ts";
import { Miss } from "./convert.ts";
import type { DriverJob, Plan, Row, Sink, ValueDetails } from "./driver.ts";
import { CounterGuard, VERDICTS } from "./guard.ts";
import { type PointValue, resultOf } from "./options.ts";
import type { DriverPoint } from "./point.ts";
import { labelled, PointExporter, type PointSeries, type Setters } from "./series.ts";

const LONGEST_EXPLANATION = 1000;
const MOST_ROWS_SHOWN = 10;

const INCOMPLETE = {
  name: "pollwright_incomplete_polls_total",
  help: "Polls that succeeded without some of their points.",
};
const GUARDED = {
  name: "pollwright_guarded_readings_total",
  help: "Values of counters that were 0 or fell, by what the guard took them for.",
};

type Why = string | (() => string);
type Finding = Partial<Pick<PointReport, "value" | "why" | "failed" | "absent">> &
  Pick<ValueDetails, "raw" | "format">;

/** A plan, with what its jobs share. */
export interface SharedPlan {
  readonly plan: Plan;
  /** A result in which no point has a value. */
  readonly blank: Readonly<Record<string, null>>;
  readonly hasSlowPoints: boolean;
}

/** What a job knows of its device, or of each sender of messages. Most need none of it, so it is made on first use. */
class Source extends PointExporter {
  /** By the name of a point that has an `every`: when it was last read, and its result. */
  kept: Map<string, { time: number; result: unknown }> | undefined;
  /** By the key of a point's series, then by a row's labels. `readIn` numbers the read that last gave it. */
  tables: Map<string, Map<string, { series: PointSeries; readIn: number }>> | undefined;
  /** The points from outside the plan. */
  found: Map<string, { point: DriverPoint; readIn: number }> | undefined;
  #series: WeakMap<PointSeries, PointSeries> | undefined;

  constructor(private readonly labels?: Labels) {
    super();
  }

  seriesOf({ series }: DriverPoint): PointSeries | undefined {
    if (!this.labels || !series) return series;
    const own = (this.#series ??= new WeakMap()).get(series) ?? labelled(series, this.labels);
    this.#series.set(series, own);
    return own;
  }
}

/** One job of a driver, in one worker. */
export class JobPoints implements DriverJob<object, Plan, unknown> {
  readonly name: string;
  readonly plan: Plan;
  readonly reactor: Reactor;
  session: unknown;
  readonly source = new Source();
  reads = 0;
  /** How many points the last poll that succeeded could not read. */
  unread = 0;
  logged: Set<string> | undefined;
  complaints: FailureLog | undefined;
  #senders: Map<string, Source> | undefined;
  #guards: Map<string, CounterGuard> | undefined;

  constructor(
    readonly owner: RunOwner,
    readonly options: object,
    readonly shared: SharedPlan,
    /** For points that do not say. */
    readonly guardsCounters: boolean,
  ) {
    this.name = owner.job.name;
    this.plan = shared.plan;
    this.reactor = owner.environment.reactor;
  }

  get log(): Logger {
    return this.owner.log;
  }

  get metrics(): MetricScope {
    return this.owner.metrics;
  }

  /** Those that polls have found, and those of the plan. */
  get all(): DriverPoint[] {
    return [...Array.from(this.source.found?.values() ?? [], ({ point }) => point), ...this.plan.points];
  }

  sourceOf(labels: Labels | undefined): Source {
    const key = labels && labelKey(labels);
    if (!key) return this.source;
    this.#senders ??= new Map();
    return getOrMake(this.#senders, key, () => new Source({ ...labels }), MOST_SERIES_PER_JOB);
  }

  guardOf({ key }: PointSeries, source: string): CounterGuard {
    const guards = (this.#guards ??= this.#inheritGuards());
    const known = guards.get(key);
    if (known?.source === source) return known;
    guards.delete(key);
    return getOrMake(guards, key, () => new CounterGuard(source), MOST_SERIES_PER_JOB);
  }

  /** From the job's version before an edit, unless that read another device. */
  #inheritGuards(): Map<string, CounterGuard> {
    const { readings, job } = this.owner;
    const { key, details } = job.resources[0]?.[1] ?? {};
    if (!isSameValue(readings.guards?.device, [key, details]))
      readings.guards = { device: [key, details], bySeries: new Map() };
    return readings.guards?.bySeries as Map<string, CounterGuard>;
  }
}

/** The sink of one poll or one message. */
export class RunSink implements Sink {
  readonly values: Record<string, unknown>;
  readonly #source: Source;
  readonly #setters: Setters;
  readonly #watcher: JobWatcher | undefined;
  readonly #number: number;
  /** The names of the points that the status page was told of. */
  readonly #reported: Set<string> | undefined;
  /** The names of the points with an `every` that were read. */
  #slow: string[] | undefined;
  /** `absent`: a message lacks the point. */
  #misses: { point: DriverPoint; why: Why; absent: boolean }[] | undefined;
  #complaint: Error | undefined;
  #hasRead = false;
  /** What a guard did with the point that is being read, for the status page. */
  #guarded: string | undefined;

  constructor(
    private readonly job: JobPoints,
    private readonly context: RunContext,
    private readonly message: { labels?: Labels | undefined } | undefined,
  ) {
    this.#source = job.sourceOf(message?.labels);
    this.#setters = { gauge: context.gauge, counter: context.counter };
    this.#watcher = job.owner.watcher;
    this.#reported = this.#watcher && new Set();
    this.#number = ++job.reads;
    this.values = { ...job.shared.blank };
    for (const [name, { result }] of this.#source.kept ?? []) this.values[name] = result;
  }

  get isWatched(): boolean {
    return this.#watcher !== undefined;
  }

  get due(): readonly DriverPoint[] {
    const { plan, hasSlowPoints } = this.job.shared;
    return hasSlowPoints ? plan.points.filter((point) => this.isDue(point)) : plan.points;
  }

  isDue({ name, every }: DriverPoint): boolean {
    const age = this.context.scheduledAt - (this.#source.kept?.get(name)?.time ?? -Infinity);
    // A negative age means that the date was set back.
    return age >= every || age < 0;
  }

  value(point: DriverPoint, given: PointValue | null, details?: ValueDetails): void {
    const value = this.#convert(point, given, details);
    if (value instanceof Miss)
      return this.missing(point, value.explain, { raw: details?.raw ?? String(given) });
    const series = this.#source.seriesOf(point);
    const result = resultOf(point.spec.states, value);
    if (value === null) this.#withdraw(point);
    else if (series) this.#export(point, series, value, details);
    this.#noteRead(point, result);
    if (!this.#watcher) return;
    const why = result === null ? (details?.why ?? "the device says that it has no value") : null;
    const { raw, format } = details ?? {};
    this.#report(point, { value: result === null ? null : String(result), why, raw, format });
  }

  rows(point: DriverPoint, rows: Iterable<Row>): void {
    const source = this.#source;
    const base = source.seriesOf(point) as PointSeries;
    const table = source.tables?.get(base.key) ?? new Map<string, { series: PointSeries; readIn: number }>();
    (source.tables ??= new Map()).set(base.key, table);
    const results: [string, PointValue | null][] = [];
    for (const row of rows) {
      let value = this.#convert(point, row.value, row);
      const key = labelKey(row.labels);
      let entry = table.get(key);
      if (!entry) table.set(key, (entry = { series: labelled(base, row.labels), readIn: 0 }));
      if (entry.readIn === this.#number) value = SAME_LABELS;
      entry.readIn = this.#number;
      if (value instanceof Miss) {
        this.warn(point, "leaves out a row", value.explain);
        value = null;
      }
      if (value === null) source.set(this.#setters, entry.series, null);
      else this.#export(point, entry.series, value, row);
      results.push([row.key ?? Object.values(row.labels).join("/"), resultOf(point.spec.states, value)]);
    }
    table.forEach(({ series, readIn }, key) => {
      if (readIn < this.#number && table.delete(key)) source.set(this.#setters, series, null);
    });
    this.#noteRead(point, Object.fromEntries(results));
    if (!this.#watcher) return;
    const shown = results.slice(0, MOST_ROWS_SHOWN).map(([key, value]) => `${key}: ${value ?? "no value"}`);
    if (results.length > shown.length) shown.push(`and ${results.length - shown.length} more`);
    this.#report(point, { value: shown.join(", ") || "no rows" });
  }

  missing(point: DriverPoint, why: Why, details?: ValueDetails): void {
    const absent = this.message !== undefined && details?.raw === undefined;
    (this.#misses ??= []).push({ point, why, absent });
    if (this.#watcher) this.#report(point, { why: explain(why), failed: !absent, absent, raw: details?.raw });
    if (!this.message) this.#forget(point);
  }

  incomplete(complaint: Error): void {
    this.#complaint = complaint;
  }

  warn({ name, spec }: DriverPoint, what: string, why: Why): void {
    const subject = `the point ${name} (${spec.where}) ${what}`;
    const logged = (this.job.logged ??= new Set());
    if (logged.has(subject) || logged.size >= MOST_SERIES_PER_JOB) return;
    logged.add(subject);
    this.job.log.warn(printable(`${subject}: ${explain(why)}`));
  }

  withdrawUnread(): void {
    const { found } = this.#source;
    for (const [key, { point, readIn }] of found ?? []) {
      if (readIn >= this.#number || !this.isDue(point)) continue;
      found?.delete(key);
      this.#withdraw(point);
      if (!this.#reported?.has(point.name)) this.#watcher?.forgetPoint(point.name);
    }
  }

  /** The driver has finished. Throws for a message that held none of the points, which then changes nothing. */
  succeeded(): void {
    const { job, context } = this;
    this.#keepSlowPoints();
    const [first] = this.#misses ?? [];
    if (this.message && first && !this.#hasRead) {
      const from = this.#sender && ` (from ${this.#sender})`;
      throw new PollwrightError(printable(`it has none of the points${from}: ${explain(first.why)}`));
    }
    // A message often holds only what has changed.
    if (this.message) for (const { point, absent } of this.#misses ?? []) if (!absent) this.#forget(point);
    if (this.#complaint) {
      job.complaints ??= new FailureLog(context.clock, job.log, "reading some points", "warn");
      job.complaints.failed(this.#complaint);
    } else {
      job.complaints?.succeeded();
      for (const { point, why, absent } of this.#misses ?? [])
        this.warn(point, absent ? "is not in a message" : "has no value", why);
    }
    if (this.message) return;
    job.unread = this.#misses?.length ?? 0;
    if (first ?? this.#complaint) job.metrics.counter(INCOMPLETE, { job_name: job.name }).inc();
  }

  /** What was read before the failure stands. */
  failed(error: unknown): void {
    this.#keepSlowPoints();
    if (!this.#reported) return;
    for (const point of this.job.all)
      if (!this.#reported.has(point.name) && this.isDue(point))
        this.#report(point, { why: explain(messageOf(error)), failed: true });
  }

  #convert(
    { convert }: DriverPoint,
    given: PointValue | null,
    details?: ValueDetails,
  ): PointValue | null | Miss {
    const fault = details?.at === undefined ? undefined : timeFault(details.at, this.context.clock.wallNow());
    if (fault) return new Miss(() => fault);
    return convert && given !== null ? convert(given) : given;
  }

  #noteRead(point: DriverPoint, result: unknown): void {
    const { name, series, every } = point;
    this.#hasRead = true;
    if (series) this.values[name] = result;
    if (every > 0) (this.#slow ??= []).push(name);
    if (point.isFound)
      (this.#source.found ??= new Map()).set(series?.key ?? name, { point, readIn: this.#number });
  }

  /** At the end, since a driver may give a point's result another shape. */
  #keepSlowPoints(): void {
    for (const name of this.#slow ?? [])
      (this.#source.kept ??= new Map()).set(name, {
        time: this.context.scheduledAt,
        result: this.values[name],
      });
  }

  #export(
    point: DriverPoint,
    series: PointSeries,
    value: PointValue,
    details: ValueDetails | undefined,
  ): void {
    if (series.kind === "counter" && (point.spec.guard ?? this.job.guardsCounters))
      this.#exportGuarded(point, series, Number(value), details);
    else this.#source.set(this.#setters, series, value, details);
  }

  #exportGuarded(point: DriverPoint, series: PointSeries, value: number, details: ValueDetails = {}): void {
    const { job, context } = this;
    const guard = job.guardOf(series, point.signature);
    if (details.reset) guard.total = 0;
    const before = guard.total;
    const verdict = details.reset && value === 0 ? undefined : guard.judge(value);
    if (verdict) {
      if (this.#watcher) this.#guarded = `${series.key} ${VERDICTS[verdict]}`;
      job.metrics.counter(GUARDED, { job_name: job.name, reason: verdict }).inc();
      if (guard.isNews(verdict, context.clock.now()))
        job.log.warn({ value, before }, printable(`the counter ${series.key} ${VERDICTS[verdict]}`));
    }
    if (verdict === "zero" || verdict === "fall") return this.#source.set(this.#setters, series, null);
    // An output would take any fall for a wrap, even one far below where the counter wraps.
    const { wrapsAt = 0 } = series.options;
    const reset = details.reset || (verdict === "reset" && before - guard.total < wrapsAt / 2);
    const jump = verdict === "spike" ? "afterSpike" : before === 0 ? "unjudged" : undefined;
    this.#source.set(this.#setters, series, guard.total, { at: details.at, reset, jump });
  }

  #forget(point: DriverPoint): void {
    this.#withdraw(point);
    this.#source.kept?.delete(point.name);
    if (point.series) this.values[point.name] = null;
  }

  #withdraw(point: DriverPoint): void {
    const source = this.#source;
    const series = source.seriesOf(point);
    if (!series) return;
    for (const row of source.tables?.get(series.key)?.values() ?? [])
      source.set(this.#setters, row.series, null);
    source.tables?.delete(series.key);
    source.set(this.#setters, series, null);
  }

  get #sender(): string {
    return Object.entries(this.message?.labels ?? {})
      .map((label) => label.join("="))
      .join(" ");
  }

  #report({ name, spec }: DriverPoint, { raw = "", format = spec.format, ...finding }: Finding): void {
    this.#reported?.add(name);
    const point = { name, sender: this.#sender, address: spec.where, type: format ?? "" };
    const details = { raw: raw.slice(0, LONGEST_EXPLANATION), guarded: this.#guarded };
    this.#guarded = undefined;
    this.#watcher?.sawPoint({ ...point, ...NOTHING_FOUND, ...finding, ...details });
  }
}

const NOTHING_FOUND = { value: null, why: null, failed: false, absent: false };
const SAME_LABELS = new Miss(() => "two rows have the same labels");

function explain(why: Why): string {
  const text = typeof why === "string" ? why : why();
  return text.length > LONGEST_EXPLANATION ? `${text.slice(0, LONGEST_EXPLANATION - 1)}…` : text;
}
