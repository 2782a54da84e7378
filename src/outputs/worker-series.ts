import type { Collector, Metrics } from "../metrics/metrics.ts";
import type { Clock } from "../time/clock.ts";
import { type Columns, type QueuedSeries, Rows } from "./queue/rows.ts";

const LABEL = /(\w+)="((?:[^"\\]|\\.)*)"/gs;

/** The series that the alerts in dashboards/ ask for. A test holds the two together. */
export const FOR_ALERTS = new RegExp(
  `^pollwright_(${[
    "build_info|last_reload_successful|left_out_files|threads_(queued|busy|limit)",
    "job_(runs_total|missed_intervals_total|last_success_timestamp_seconds|interval_seconds)",
    "job_(paused|hung|state_failing|drift_seconds_bucket)",
    "output_(hung|readings_total|queued_readings|oldest_seconds|send_every_seconds)",
    "connection_(up|lost_total)|modbus_unit_up",
    "cluster_(jobs_unowned|jobs_loaded|lease_held|engine_up|unreadable_records)",
  ].join("|")})\\b`,
);

export interface WorkerMetrics {
  /** In milliseconds. */
  readonly every: number;
  /** Default: all. */
  readonly only?: RegExp;
}

interface Context {
  readonly clock: Clock;
  readonly metrics: Metrics;
  /** They are queued run by run, and so are left out here. */
  readonly readings: Collector;
  readonly add: (rows: Columns) => void;
}

/** Scrapes the worker from inside, at an interval, and queues what it finds. */
export class WorkerSeries {
  /** By the text before the value. `seenAt` is the time of its last sample. */
  readonly #known = new Map<string, QueuedSeries & { seenAt: number }>();
  readonly #stopped = new AbortController();
  readonly #finished: Promise<void>;
  #time = -Infinity;

  constructor(
    private readonly settings: WorkerMetrics,
    private readonly context: Context,
  ) {
    // It rejects only when it is stopped.
    this.#finished = this.#run().catch(() => {});
  }

  /** Withdraws every series, as a scrape does when its target goes. */
  async stop(): Promise<void> {
    this.#stopped.abort();
    await this.#finished;
    this.#nextTime();
    this.#withdrawUnseen();
  }

  async #run(): Promise<void> {
    const { clock, metrics, readings } = this.context;
    const { signal } = this.#stopped;
    for (let due = clock.now(); ; due = Math.max(due + this.settings.every, clock.now())) {
      await clock.sleep(Math.max(0, due - clock.now()), { signal });
      this.#nextTime();
      await metrics.stream((text) => this.#sample(text), { except: readings, signal });
      this.#withdrawUnseen();
    }
  }

  #nextTime(): void {
    const now = Math.floor(this.context.clock.wallNow());
    this.#time = now === this.#time ? now + 1 : now;
  }

  #sample(text: string): void {
    const rows = new Rows();
    for (const line of text.split("\n")) {
      if (line === "" || line.startsWith("#") || this.settings.only?.test(line) === false) continue;
      const gap = line.lastIndexOf(" ");
      const value = Number(line.slice(gap + 1).replace(/Inf$/, "Infinity"));
      if (Number.isNaN(value)) continue;
      const series = this.#known.get(line.slice(0, gap)) ?? this.#learn(line.slice(0, gap));
      series.seenAt = this.#time;
      rows.push(series, value, this.#time);
    }
    this.context.add(rows);
  }

  #learn(slice: string): QueuedSeries & { seenAt: number } {
    // A copy, because a slice would keep the whole piece of the scrape alive.
    const text = Buffer.from(slice).toString();
    const labels = Array.from(text.matchAll(LABEL), ([, name = "", value = ""]) => [
      name,
      value.replace(/\\(.)/gs, (_, escaped: string) => (escaped === "n" ? "\n" : escaped)),
    ]);
    const series = {
      name: text.replace(/\{.*/s, ""),
      labels: Object.fromEntries(labels.filter(([, value]) => value !== "")) as Record<string, string>,
      kind: "gauge" as const,
      unit: undefined,
      help: "",
      jobName: "",
      staleAfter: 0,
      seenAt: NaN,
    };
    this.#known.set(text, series);
    return series;
  }

  #withdrawUnseen(): void {
    const rows = new Rows();
    for (const [text, series] of this.#known) {
      if (series.seenAt === this.#time) continue;
      this.#known.delete(text);
      rows.push(series, NaN, this.#time);
    }
    this.context.add(rows);
  }
}
