import { ConfigError, TimeoutError } from "../../base/errors.ts";
import type { Catalog } from "../../jobs/definition/job.ts";
import type { Reactor } from "../../reactor/reactor.ts";
import type { Abortable } from "../../time/abort.ts";
import { withGrace } from "../../time/deadline.ts";
import { inSlices } from "../../time/slices.ts";
import type { CutOffFiles } from "./cut-off-files.ts";
import { FolderCatalog } from "./folder-catalog.ts";
import { FolderModules } from "./folder-modules.ts";

const LOAD_TIMEOUT = 60_000;

export interface LoadOptions {
  /** Also load each thread module on a thread, which takes a while. */
  tryThreads?: boolean;
}

/** Reads a jobs folder into a catalog, and gives up on a file that takes too long. */
export class FolderReader {
  readonly modules: FolderModules;
  readonly #jobs: FolderCatalog;

  constructor(
    private readonly reactor: Reactor,
    folder: string,
    private readonly stopped?: Abortable,
    private readonly cutOff?: CutOffFiles,
    keepGoing = false,
  ) {
    this.modules = new FolderModules(folder, reactor.clock);
    this.#jobs = new FolderCatalog(reactor, keepGoing);
  }

  get catalog(): Catalog {
    return this.#jobs.catalog;
  }

  /** The first load. Throws a `ConfigError` with every fault. */
  async load({ tryThreads = false }: LoadOptions = {}): Promise<Catalog> {
    const faults = (await this.read({ always: true, tryThreads })) ?? [];
    if (faults.length > 0) throw new ConfigError(faults);
    return this.catalog;
  }

  /** The faults of the files as they are now, or nothing if they are unchanged, or one of them is not whole yet. */
  read({ always, tryThreads }: { always: boolean; tryThreads: boolean }): Promise<string[] | undefined> {
    const read = async (): Promise<string[] | undefined> => {
      const wasCutOff = this.cutOff?.any;
      if (await this.#isCutOff(always)) return undefined;
      if (!(await this.modules.refresh()) && !always && !wasCutOff) return undefined;
      this.modules.forgetFailures((file) => this.#jobs.refused.has(file));
      const sources = await this.#inTime((signal) => this.modules.import(signal));
      // A writer may have begun in the meantime.
      if (await this.#isCutOff(always)) return undefined;
      await this.#inTime((signal) => this.#jobs.update(sources, { signal, tryThreads }));
      return this.#jobs.faults.list();
    };
    const reading = read();
    return this.reactor.clock.hold?.(reading) ?? reading;
  }

  async #isCutOff(trust: boolean): Promise<boolean> {
    if (this.cutOff) await inSlices(this.reactor.clock, this.cutOff.look(this.modules.paths(), { trust }));
    return this.cutOff?.any === true;
  }

  /** One file that hangs must not cost the others their edits. */
  #inTime<Value>(work: (signal: AbortSignal) => Promise<Value>): Promise<Value> {
    const reason = new TimeoutError("it was still loading after 1m: move slow work into the job's run");
    return withGrace(this.reactor.clock, LOAD_TIMEOUT, work, { signal: this.stopped, reason });
  }
}
