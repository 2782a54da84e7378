import { escapeLabel, formatHeader, formatNumber } from "../../metrics/exposition.ts";
import type { MetricScope } from "../../metrics/families.ts";
import type { Collector } from "../../metrics/metrics.ts";
import type { Histogram } from "../../metrics/series.ts";
import type { Job } from "../definition/job.ts";
import { type Ledger, MISS_REASONS, OUTCOMES } from "./ledger.ts";

export interface Accounted {
  readonly job: Job;
  readonly ledger: Ledger;
  readonly paused: boolean;
  readonly executor: { readonly state: { readonly failing: boolean } | undefined };
}

interface Column {
  readonly labelText: string;
  read(entry: Accounted): number;
}

interface JobFamily {
  readonly name: string;
  readonly type: "counter" | "gauge";
  readonly help: string;
  /** One for each of a job's series. NaN gives no sample. */
  readonly columns: readonly Column[];
}

const FAMILIES: readonly JobFamily[] = [
  {
    name: "pollwright_job_runs_total",
    type: "counter",
    help: "Scheduled runs that have finished, by outcome.",
    columns: OUTCOMES.map((outcome) => ({
      labelText: `,outcome="${outcome}"`,
      read: ({ ledger }) => (outcome === "ok" ? ledger.ok : ledger.trouble[outcome]),
    })),
  },
  {
    name: "pollwright_job_missed_intervals_total",
    type: "counter",
    help: "Slots that got no run, by reason.",
    columns: MISS_REASONS.map((reason) => ({
      labelText: `,reason="${reason}"`,
      read: ({ ledger }) => ledger.trouble[reason],
    })),
  },
  gauge(
    "pollwright_job_runs_in_flight",
    "Scheduled runs that have no outcome yet.",
    ({ ledger }) => ledger.inFlight,
  ),
  gauge(
    "pollwright_job_last_success_timestamp_seconds",
    "When the job last succeeded, or 0 if it has not.",
    ({ ledger }) => ledger.lastSuccessAt / 1000,
  ),
  gauge(
    "pollwright_job_interval_seconds",
    "The time between slots.",
    ({ job }) => (job.schedule?.interval ?? NaN) / 1000,
  ),
  gauge("pollwright_job_paused", "1 for a job that is paused; absent otherwise.", ({ paused }) =>
    paused ? 1 : NaN,
  ),
  {
    name: "pollwright_job_attempts_total",
    type: "counter",
    help: "Attempts that a job with retry has started, the first of each run or call included.",
    columns: [{ labelText: "", read: ({ job, ledger }) => (job.retry ? ledger.attempts : NaN) }],
  },
  gauge(
    "pollwright_job_state_failing",
    "For a job with state or catchUp: 1 while that cannot be loaded or saved.",
    ({ executor: { state } }) => (state ? Number(state.failing) : NaN),
  ),
];
const COLUMNS = FAMILIES.flatMap(({ columns }) => columns);
/** Jobs rendered between two looks at the clock. */
const BATCH = 32;

function gauge(name: string, help: string, read: (entry: Accounted) => number): JobFamily {
  return { name, type: "gauge", help, columns: [{ labelText: "", read }] };
}

/** Renders the jobs' ledgers. They are plain numbers, since labelled metric objects block the loop at scale. */
export class JobMetrics implements Collector {
  /** The last scrape's table. A new one each time would outlive the young generation, and pile up. */
  #spare: { rows: (Accounted | string)[]; values: Float64Array } | undefined;

  constructor(private readonly entries: ReadonlyMap<string, Accounted>) {}

  has(name: string): boolean {
    return FAMILIES.some((family) => family.name === name);
  }

  *render(): Generator<string> {
    const { size } = this.entries;
    const { rows, values } =
      this.#spare?.rows.length === size
        ? this.#spare
        : { rows: new Array<Accounted | string>(size), values: new Float64Array(size * COLUMNS.length) };
    this.#spare = undefined;
    let filled = 0;
    this.entries.forEach((entry) => (rows[filled++] = entry));
    // Jobs run between the slices. Reading all of a job's numbers at once keeps its account balanced.
    yield* inBatches(size, (row) => {
      const entry = rows[row] as Accounted;
      for (let at = 0; at < COLUMNS.length; at++)
        values[row * COLUMNS.length + at] = (COLUMNS[at] as Column).read(entry);
      // Only its name stays, so that the spare table keeps no removed job alive.
      rows[row] = escapeLabel(entry.job.name);
      return "";
    });

    for (const family of FAMILIES) {
      const first = COLUMNS.indexOf(family.columns[0] as Column);
      const start = `${family.name}{job_name="`;
      const ends = family.columns.map(({ labelText }) => `"${labelText}} `);
      yield formatHeader(family, family.type);
      yield* inBatches(size, (row) => {
        let text = "";
        for (let at = 0; at < ends.length; at++) {
          const value = values[row * COLUMNS.length + first + at] as number;
          if (!Number.isNaN(value))
            text += `${start}${rows[row] as string}${ends[at]}${formatNumber(value)}\n`;
        }
        return text;
      });
    }
    this.#spare = { rows, values };
  }
}

function* inBatches(rows: number, render: (row: number) => string): Generator<string> {
  for (let row = 0; row < rows;) {
    let text = "";
    for (const end = Math.min(row + BATCH, rows); row < end; row++) text += render(row);
    yield text;
  }
}

const DRIFT = {
  name: "pollwright_job_drift_seconds",
  help: "How long after its slot a run started.",
  buckets: [0.0001, 0.00025, 0.0005, 0.001, 0.002, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 5],
};
const DURATION = {
  name: "pollwright_job_duration_seconds",
  help: "How long a scheduled run took.",
  buckets: [0.001, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60],
};

export interface GroupHistograms {
  readonly drift: Histogram;
  readonly duration: Histogram;
}

export function groupHistograms(scope: MetricScope, group: string): GroupHistograms {
  return { drift: scope.histogram(DRIFT, { group }), duration: scope.histogram(DURATION, { group }) };
}
