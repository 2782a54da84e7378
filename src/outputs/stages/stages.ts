import { basename, join } from "node:path";
import type { Logger } from "../../base/logger.ts";
import type { DataFolder } from "../../disk/data-folder.ts";
import type { Move } from "../../readings/reading.ts";
import type { Readings } from "../../readings/readings.ts";
import type { Clock } from "../../time/clock.ts";
import { withTimeout } from "../../time/deadline.ts";
import type { OutputLedger } from "../ledger.ts";
import type { OutputPlan } from "../output.ts";
import { DISK_PATIENCE, type Queue } from "../queue/queue.ts";
import { perSeries, type QueuedSeries } from "../queue/rows.ts";
import { Aggregate } from "./aggregate.ts";
import { OnChange } from "./on-change.ts";
import { type Run, select, type Stage } from "./stage.ts";

/** In the data folder. It has a file for each output with `aggregate`. */
const WINDOWS_FOLDER = "windows";

interface Context {
  readonly clock: Clock;
  readonly log: Logger;
  readonly folder: DataFolder;
  readonly readings: Readings;
  readonly isReplica: boolean;
  readonly ledger: OutputLedger;
  readonly queue: Queue;
  /** Takes the rows that are to be sent. */
  readonly end: Stage;
}

/** An output's way to its queue: filter, aggregate, onChange. The open windows outlast a reload. */
export class Stages implements Stage {
  /** Nothing while the output takes no readings. */
  #first: Stage | undefined;
  #picks: OutputPlan["picks"];
  #aggregate: Aggregate | undefined;
  #afterAggregate: Stage;

  constructor(private readonly context: Context) {
    this.#afterAggregate = context.end;
  }

  get error(): Error | undefined {
    return this.#aggregate?.error;
  }

  take(run: Run): void {
    const [first, picks] = [this.#first, this.#picks];
    if (!first || !picks) return first?.take(run);
    const rows = [...run.series.keys()].filter((row) => picks(run.series[row] as QueuedSeries));
    if (rows.length > 0) first.take(rows.length < run.series.length ? select(run, rows) : run);
  }

  moved(move: Move): void {
    this.#aggregate?.moved(move);
  }

  async synced(job: string): Promise<void> {
    await this.#aggregate?.synced(job);
  }

  /** One version gives way to the next with no run falling between them. It may reject with a `ConfigError`. */
  async follow({ picks, aggregate: settings, onChange }: OutputPlan): Promise<void> {
    const { ledger, queue, end } = this.context;
    const before = this.#aggregate;
    const next = { take: (run: Run) => this.#afterAggregate.take(run) };
    const name = join(WINDOWS_FOLDER, basename(queue.path));
    const aggregate =
      settings &&
      (before ?? new Aggregate(name, settings, { ...this.context, next, queued: () => queue.synced() }));
    if (settings) await (before ? before.change(settings) : aggregate?.load());
    else await this.#dropWindows();
    const onReduced = (readings: number): void => ledger.reduce("on_change", readings);
    if (onChange) onReduced(0);
    this.#afterAggregate = onChange ? new OnChange(onChange, end, onReduced) : end;
    [this.#aggregate, this.#first, this.#picks] = [
      aggregate,
      aggregate ?? this.#afterAggregate,
      picks && perSeries(picks),
    ];
  }

  /** Takes no more, and passes on what is due. A replica's jobs go on elsewhere, so its windows end with it. */
  async stop(): Promise<void> {
    this.#first = undefined;
    await this.#aggregate?.flush({ isFinal: this.context.isReplica });
  }

  /** For an output that was removed. */
  async clear(): Promise<void> {
    this.#first = undefined;
    await this.#dropWindows();
  }

  async close(): Promise<void> {
    this.#first = undefined;
    await this.#aggregate?.close();
  }

  async #dropWindows(): Promise<void> {
    const aggregate = this.#aggregate;
    if (!aggregate) return;
    [this.#aggregate, this.#first] = [undefined, this.#first && this.#afterAggregate];
    await aggregate.flush({ isFinal: true });
    await withTimeout(this.context.clock, DISK_PATIENCE, () => aggregate.remove()).catch(() => {});
  }
}
