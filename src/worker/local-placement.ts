import type { Catalog } from "../jobs/definition/job.ts";
import type { Abortable } from "../time/abort.ts";
import { inSlices } from "../time/slices.ts";
import type { WorkerCore } from "./core.ts";
import type { Placement } from "./placement.ts";

/** One process runs every job, and needs nothing outside itself. */
export class LocalPlacement implements Placement {
  readonly ready = true;

  constructor(private readonly core: WorkerCore) {}

  start(): Promise<void> {
    return this.update(this.core.catalog);
  }

  update(catalog: Catalog): Promise<void> {
    return inSlices(this.core.reactor.clock, this.#add(catalog));
  }

  ownerOf(): undefined {
    return undefined;
  }

  stop(grace: Abortable): Promise<void> {
    return this.core.scheduler.removeAll({ signal: grace });
  }

  *#add(catalog: Catalog): Generator<void> {
    for (const job of catalog.values()) yield this.core.scheduler.add(job);
  }
}
