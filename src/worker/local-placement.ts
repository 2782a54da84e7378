import { ConfigError } from "../base/errors.ts";
import type { Catalog } from "../jobs/definition/job.ts";
import { keepsState } from "../jobs/state/job-states.ts";
import { folderStore } from "../jobs/state/store.ts";
import { type Abortable, onAbort, untilAborted } from "../time/abort.ts";
import { inSlices } from "../time/slices.ts";
import type { WorkerCore } from "./core.ts";
import { HangList } from "./hang-record.ts";
import type { Placement } from "./placement.ts";
import { replaceJobs } from "./reload/replace-jobs.ts";

/** One process runs every job, and needs nothing outside itself. */
export class LocalPlacement implements Placement {
  readonly ready = true;
  readonly #graceOver = new AbortController();
  readonly #hangs: HangList;
  #stopping = false;

  constructor(private readonly core: WorkerCore) {
    this.#hangs = new HangList(core);
    core.scheduler.states.keepIn(folderStore(core.dataFolder));
    core.dataFolder.onLost(() => core.scheduler.states.saveAllAgain());
  }

  async readHangs(): Promise<void> {
    if (this.core.options.hangLimit !== undefined) await this.#hangs.load();
  }

  async start(): Promise<void> {
    const { catalog, dataFolder, reactor } = this.core;
    if ([...catalog.values()].some(keepsState)) {
      // Another worker in the folder stops the start. A disk that fails stops no polling, and each save says why.
      await dataFolder.open().catch((error: unknown) => {
        if (error instanceof ConfigError) throw error;
      });
    }
    await inSlices(reactor.clock, this.#addAll());
  }

  update(catalog: Catalog): Promise<void> {
    const gone = [...this.core.scheduler.runners.keys()].filter((name) => !catalog.has(name));
    return replaceJobs(this.core, catalog.values(), gone, {
      signal: this.#graceOver.signal,
      start: () => (this.#stopping ? undefined : {}),
    });
  }

  ownerOf(): undefined {
    return undefined;
  }

  async stop(grace: Abortable): Promise<void> {
    this.#stopping = true;
    // A job that an update has begun to remove drains under the update's signal.
    onAbort(grace, () => this.#graceOver.abort(grace.reason));
    await this.core.scheduler.removeAll({ signal: grace });
    await untilAborted(this.#hangs.whenSaved(), grace).catch(() => {});
  }

  /** In the order of their slots, so that jobs which run one after another lie side by side in memory. */
  *#addAll(): Generator<void> {
    const { catalog, scheduler, reactor } = this.core;
    const now = reactor.clock.wallNow();
    const queue = Array.from(catalog.values(), (job) => ({ job, slot: job.schedule?.after(now) ?? 0 }));
    for (const { job } of queue.sort((one, other) => one.slot - other.slot)) yield scheduler.add(job);
  }
}
