import type { Logger } from "../base/logger.ts";
import type { MetricScope } from "../metrics/families.ts";
import type { Counter } from "../metrics/series.ts";
import type { Clock } from "../time/clock.ts";
import { type Dropped, type Loss, LOSSES, type Outcome } from "./outcomes.ts";
import { type QueuedSeries, seriesText } from "./queue/rows.ts";

const READINGS = {
  name: "pollwright_output_readings_total",
  help: "Readings that have left an output's queue: delivered, or not for a named reason.",
};
const REDUCED = {
  name: "pollwright_output_reduced_readings_total",
  help: "Readings that a stage of an output has absorbed.",
};
const PARTIAL = {
  name: "pollwright_output_partial_windows_total",
  help: "Windows of a series that gave no statistics, because some of their readings went elsewhere.",
};
const QUIET_PERIOD = 60_000;
const MOST_NAMED = 1000;
const NAMED_FOR = 3_600_000;

export type StageName = "aggregate" | "on_change";

/** A reading that was not delivered. */
export interface LostReading {
  readonly outcome: Loss;
  /** Nothing if the receiver did not say which it was. */
  readonly series: QueuedSeries | undefined;
  readonly why: string | undefined;
}

export interface RefusedSeries {
  /** As in `/metrics`. */
  readonly series: string;
  readonly why: string;
  /** Since a reading of it was last refused. */
  readonly secondsAgo: number;
}

export interface RecentLoss {
  readonly outcome: Loss;
  readonly secondsAgo: number;
}

/** Counts what became of an output's readings, and logs losses: at most a line a minute for each reason. */
export class OutputLedger {
  /** The last loss, in words. */
  lastDrop: string | undefined;
  #lastLoss: { outcome: Loss; at: number; deliveredBefore: number } | undefined;
  readonly #counters = {} as Record<Outcome, Counter>;
  readonly #logged = new Map<Loss, { at: number; total: number }>();
  readonly #refused = new Map<string, { why: string; at: number }>();
  readonly #reduced: Partial<Record<StageName, Counter>> = {};
  #partialWindows: Counter | undefined;
  #whys: Partial<Record<Loss, string | undefined>> = {};

  constructor(
    private readonly output: string,
    private readonly scope: MetricScope,
    private readonly clock: Clock,
    private readonly log: Logger,
  ) {
    for (const outcome of ["delivered", ...Object.keys(LOSSES)] as Outcome[])
      this.#counters[outcome] = scope.counter(READINGS, { output, outcome });
  }

  get totals(): Record<Outcome, number> {
    const entries = Object.entries(this.#counters).map(([outcome, { value }]) => [outcome, value]);
    return Object.fromEntries(entries) as Record<Outcome, number>;
  }

  get reduced(): Partial<Record<StageName, number>> {
    return Object.fromEntries(Object.entries(this.#reduced).map(([stage, { value }]) => [stage, value]));
  }

  /** The last loss, for an hour, and after that until a reading is delivered. */
  get recentLoss(): RecentLoss | undefined {
    if (!this.#lastLoss) return undefined;
    const { outcome, at, deliveredBefore } = this.#lastLoss;
    const age = this.clock.now() - at;
    const isOver = age >= NAMED_FOR && this.#counters.delivered.value > deliveredBefore;
    return isOver ? undefined : { outcome, secondsAgo: age / 1000 };
  }

  /** Those of the last hour, latest first. */
  get refusedSeries(): RefusedSeries[] {
    this.#forgetOld();
    const now = this.clock.now();
    return Array.from(this.#refused, ([series, { why, at }]) => ({
      series,
      why,
      secondsAgo: (now - at) / 1000,
    })).reverse();
  }

  readonly count = (outcome: Outcome, readings: number, why?: string): void => {
    this.#counters[outcome].inc(readings);
    if (outcome !== "delivered" && readings > 0) this.#report(outcome, why ?? this.#whys[outcome]);
  };

  /** Readings that a stage has absorbed are no loss, and so have no outcome. */
  reduce(stage: StageName, readings: number): void {
    (this.#reduced[stage] ??= this.scope.counter(REDUCED, { output: this.output, stage })).inc(readings);
  }

  countPartialWindows(windows: number): void {
    (this.#partialWindows ??= this.scope.counter(PARTIAL, { output: this.output })).inc(windows);
  }

  /** `settle` does the counting, since the queue knows which readings it has counted before. */
  enter(losses: readonly LostReading[], settle: (dropped: Dropped) => void): void {
    const dropped: Dropped = {};
    for (const { outcome, why } of losses) {
      dropped[outcome] = (dropped[outcome] ?? 0) + 1;
      this.#whys[outcome] = why;
    }
    settle(dropped);
    this.#whys = {};
    if (dropped.refused) this.#name(losses);
  }

  #name(losses: readonly LostReading[]): void {
    this.#forgetOld();
    const whys = new Map<QueuedSeries, string>();
    for (const { outcome, series, why = "" } of losses)
      if (outcome === "refused" && series) whys.set(series, why);
    const fresh: string[] = [];
    for (const [series, why] of whys) {
      const text = seriesText(series);
      const isKnown = this.#refused.delete(text);
      if (this.#refused.size >= MOST_NAMED) continue;
      this.#refused.set(text, { why, at: this.clock.now() });
      if (!isKnown) fresh.push(text);
    }
    if (fresh.length > 0) this.log.warn(`the receiver refuses readings of ${fresh.join(", ")}`);
  }

  #forgetOld(): void {
    for (const [series, { at }] of this.#refused) {
      if (at > this.clock.now() - NAMED_FOR) return;
      this.#refused.delete(series);
    }
  }

  #report(outcome: Loss, why: string | undefined): void {
    const [now, total, last] = [this.clock.now(), this.#counters[outcome].value, this.#logged.get(outcome)];
    const words = LOSSES[outcome] + (why ? ` (${why})` : "");
    const isDrop = outcome !== "unconfirmed";
    if (isDrop) this.lastDrop = words;
    this.#lastLoss = { outcome, at: now, deliveredBefore: this.#counters.delivered.value };
    if (last && now < last.at + QUIET_PERIOD) return;
    this.#logged.set(outcome, { at: now, total });
    const readings = total - (last?.total ?? 0);
    this.log.warn(
      { outcome, readings },
      `${isDrop ? "dropped" : "unconfirmed"} readings (${readings}) because ${words}`,
    );
  }
}
