import { escapeLabel, formatLabels, type Labels } from "../metrics/exposition.ts";
import type { Description, ReadingKind } from "./reading.ts";
import type { LatestReading } from "./readings.ts";

interface Owner {
  readonly job: { readonly name: string };
  withdraw(list: readonly Series[]): void;
}

/** A series' labels other than `job_name`. */
export class OwnLabels {
  constructor(
    readonly values: Readonly<Record<string, string>>,
    /** Tells the series from the job's others. */
    readonly key: string,
    /** As the job gave them. */
    readonly given: Labels | undefined,
    readonly text = `,${formatLabels(values)}`,
  ) {}
}

/** One series and its latest reading. A worker may have a million, so it keeps few fields. */
export class Series implements LatestReading {
  value = NaN;
  time = NaN;
  staleAt = NaN;
  /** The `scheduledAt` of the run that last set it, and its row in that run's batch. */
  setIn = NaN;
  row = 0;
  /** `inherited`: an earlier version of its job set it. */
  status: "current" | "inherited" | "removed" = "current";
  /** The series that was last set after this one. */
  next: Series | undefined;
  #labels: Readonly<Record<string, string>> | undefined;

  constructor(
    private readonly owner: Owner,
    private readonly description: Description,
    private readonly own: OwnLabels | undefined,
  ) {}

  get name(): string {
    return this.description.name;
  }

  get kind(): ReadingKind {
    return this.description.kind;
  }

  get unit(): string | undefined {
    return this.description.unit;
  }

  get help(): string {
    return this.description.help;
  }

  get staleAfter(): number {
    return this.description.staleAfter;
  }

  get wrapsAt(): number | undefined {
    return this.description.wrapsAt;
  }

  get discrete(): Description["discrete"] {
    return this.description.discrete;
  }

  get inherited(): boolean {
    return this.status === "inherited";
  }

  get key(): string {
    return this.own?.key ?? this.name;
  }

  get jobName(): string {
    return this.owner.job.name;
  }

  get labelText(): string {
    return `job_name="${escapeLabel(this.jobName)}"${this.own?.text ?? ""}`;
  }

  get labels(): Readonly<Record<string, string>> {
    return (this.#labels ??= Object.freeze({ job_name: this.jobName, ...this.own?.values }));
  }

  /** Whether these very arguments made it. Labels that are not frozen may have changed since, and are not kept. */
  isMadeBy(kind: ReadingKind, name: string, labels: Labels | undefined): boolean {
    const { description, own } = this;
    return (
      this.status === "current" &&
      description.name === name &&
      description.kind === kind &&
      own?.given === labels
    );
  }

  withdraw(): void {
    this.owner.withdraw([this]);
  }
}

/** A job's series by key. Most jobs of a large fleet have one, and a `Map` takes 250 bytes. */
export type SeriesTable = Series | Map<string, Series> | undefined;

export function seriesIn(table: SeriesTable): Iterable<Series> {
  return table instanceof Map ? table.values() : table ? [table] : [];
}

export function findSeries(table: SeriesTable, key: string): Series | undefined {
  return table instanceof Map ? table.get(key) : table?.key === key ? table : undefined;
}

export function withSeries(table: SeriesTable, series: Series): SeriesTable {
  if (!table) return series;
  return (table instanceof Map ? table : new Map([[table.key, table]])).set(series.key, series);
}

export function withoutSeries(table: SeriesTable, series: Series): SeriesTable {
  if (table instanceof Map) table.delete(series.key);
  return table === series ? undefined : table;
}
