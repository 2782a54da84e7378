import { callAndWarn } from "../base/call-and-warn.ts";
import { ConfigError } from "../base/errors.ts";
import { formatHeader, formatSample } from "../metrics/exposition.ts";
import type { Collector, Metrics } from "../metrics/metrics.ts";
import type { Clock } from "../time/clock.ts";
import type { Description, Move, ReadingBatch, ReadingKind, ReadingSink, SeriesInfo } from "./reading.ts";

/** A series with its latest reading. */
export interface LatestReading extends SeriesInfo {
  readonly value: number;
  readonly time: number;
  /** On the clock of `Readings.now()`. */
  readonly staleAt: number;
  /** Whether an earlier version of its job set it. */
  readonly inherited: boolean;
  withdraw(): void;
}

interface RunUnderWay {
  readonly jobName: string;
  readonly scheduledAt: number;
  readonly settled: boolean;
  onEnd(listener: () => void): void;
}

const SHARED_FIELDS = ["kind", "unit", "help", "staleAfter", "wrapsAt", "discrete"] as const;

interface Family {
  readonly kind: ReadingKind;
  help: string;
  /** That of its newest series. */
  description?: Description;
  /** Each with its place in the order of adding. */
  readonly members: Map<LatestReading, number>;
}

/** The latest reading of each series, which is what a scrape shows, and the sinks that take every reading. */
export class Readings implements Collector {
  readonly #families = new Map<string, Family>();
  readonly #sinks = new Set<ReadingSink>();
  readonly #runs = new Set<RunUnderWay>();
  #runWatchers = 0;
  #wallOffset: number;
  #suspendedFor = 0;
  #added = 0;

  constructor(
    readonly clock: Clock,
    readonly metrics: Pick<Metrics, "has" | "leaveOut">,
  ) {
    this.#wallOffset = clock.wallOffset();
  }

  /** Returns the undo. */
  subscribe(sink: ReadingSink): () => void {
    this.#sinks.add(sink);
    return () => void this.#sinks.delete(sink);
  }

  get hasSinks(): boolean {
    return this.#sinks.size > 0;
  }

  publish(batch: ReadingBatch): void {
    for (const sink of this.#sinks) callAndWarn(() => sink.take(batch));
  }

  noteMove(move: Move): void {
    for (const sink of this.#sinks) callAndWarn(() => sink.moved?.(move));
  }

  /** Has `runsUnderWay` kept up to date. Returns the undo. */
  watchRuns(): () => void {
    this.#runWatchers++;
    return () => void this.#runWatchers--;
  }

  noteStart(run: RunUnderWay): void {
    if (this.#runWatchers === 0) return;
    this.#runs.add(run);
    run.onEnd(() => this.#runs.delete(run));
  }

  /** Those that may yet hand over readings. */
  runsUnderWay(): RunUnderWay[] {
    return [...this.#runs].filter(({ settled }) => !settled);
  }

  /** Monotonic time, plus the time that the machine was suspended: a reading ages then too. */
  now(): number {
    return this.clock.now() + this.#suspendedFor;
  }

  /** An equal description that other series have, or else this one. */
  share(description: Description): Description {
    const family = this.#families.get(description.name);
    if (!family) return description;
    const known = family.description;
    if (known && SHARED_FIELDS.every((field) => known[field] === description[field])) return known;
    return (family.description = description);
  }

  /** A suspend shows only as a step forward of the wall clock. */
  noticeSuspend(): void {
    const offset = this.clock.wallOffset();
    if (offset > this.#wallOffset) this.#suspendedFor += offset - this.#wallOffset;
    this.#wallOffset = offset;
  }

  has(name: string): boolean {
    return this.#families.has(name);
  }

  get names(): string[] {
    return [...this.#families.keys()];
  }

  /** The series of a name, stale ones too. */
  named(name: string): Iterable<LatestReading> {
    return this.#families.get(name)?.members.keys() ?? [];
  }

  /** Throws a `ConfigError` if the name stands for something else. */
  add(series: LatestReading): void {
    const { name, kind, help } = series;
    const family: Family = this.#familyOfKind(name, kind) ?? { kind, help, members: new Map() };
    if (family.members.size === 0 && this.metrics.has(name))
      throw new ConfigError("another metric has this name; choose another");
    // An edit may have changed the text.
    if (family.help !== help && family.members.keys().next().value?.inherited) family.help = help;
    family.members.set(series, this.#added++);
    this.#families.set(name, family);
  }

  remove(series: LatestReading): void {
    const family = this.#families.get(series.name);
    if (family?.members.delete(series) && family.members.size === 0) this.#families.delete(series.name);
  }

  *render(): Generator<string> {
    this.noticeSuspend();
    for (const [name, { help, kind, members }] of [...this.#families]) {
      let header = formatHeader({ name, help }, kind);
      const addedBefore = this.#added;
      for (const [series, place] of members) {
        // A series that is removed and set again during a scrape must not appear twice.
        if (place >= addedBefore) break;
        if (series.staleAt <= this.now()) series.withdraw();
        else {
          yield header + formatSample(name, series.labelText, series.value);
          header = "";
        }
      }
    }
  }

  /** A name has one kind. Stale series, and those from before an edit, give way to another. */
  #familyOfKind(name: string, kind: ReadingKind): Family | undefined {
    const family = this.#families.get(name);
    if (!family || family.kind === kind) return family;
    for (const series of family.members.keys()) {
      if (series.inherited || series.staleAt <= this.now()) series.withdraw();
      else throw new ConfigError(`it is a ${family.kind} in job "${series.jobName}"; give one another name`);
    }
    return undefined;
  }
}
