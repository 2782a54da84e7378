import { CancelledError, faultsOf } from "../../base/errors.ts";
import type { Catalog } from "../../jobs/definition/job.ts";
import { outputId } from "../../jobs/running/hung-parts.ts";
import type { Counter } from "../../metrics/series.ts";
import type { WorkerCore } from "../core.ts";
import type { Placement } from "../placement.ts";
import { CutOffFiles } from "./cut-off-files.ts";
import { FolderReader } from "./folder-reader.ts";
import { watchFolder } from "./watcher.ts";

const RELOADS = { name: "pollwright_reloads_total", help: "Reloads of the jobs folder, by outcome." };
const SUCCESSFUL = {
  name: "pollwright_last_reload_successful",
  help: "0 while a job file is broken, and its last good version runs.",
};

const LEFT_OUT = {
  name: "pollwright_left_out_files",
  help: "Job files that --keep-going leaves out, in whole or in part.",
};

/** Keeps the worker's catalog in step with a jobs folder, one reload at a time. */
export class Reloader {
  /** Those of the last reload. */
  faults: readonly string[] = [];
  readonly #reader: FolderReader;
  readonly #cutOff: CutOffFiles | undefined;
  readonly #stopped = new AbortController();
  readonly #reloads: Record<"ok" | "error", Counter>;
  #placement: Placement | undefined;
  #watching: Promise<void> | undefined;
  #last: Promise<void> = Promise.resolve();
  /** The reload that waits for the one under way. Those who ask meanwhile share it. */
  #next: { asked: boolean } | undefined;

  constructor(
    private readonly core: WorkerCore,
    folder: string,
  ) {
    this.#cutOff = core.options.watch ? new CutOffFiles(core.reactor.clock, core.log) : undefined;
    this.#reader = new FolderReader(
      core.reactor,
      folder,
      this.#stopped.signal,
      this.#cutOff,
      core.options.keepGoing,
    );
    const scope = core.metrics.scope();
    this.#reloads = {
      ok: scope.counter(RELOADS, { outcome: "ok" }),
      error: scope.counter(RELOADS, { outcome: "error" }),
    };
    scope.gauge(SUCCESSFUL, {}, () => Number(this.faults.length === 0));
    if (core.options.keepGoing) scope.gauge(LEFT_OUT, {}, () => core.catalog.leftOut?.size ?? 0);
  }

  /** At the start there is nothing to fall back on, so the worker does not wait for a thread. */
  async load(): Promise<Catalog> {
    if (!this.core.options.keepGoing) return this.#reader.load({ tryThreads: true });
    this.faults = (await this.#reader.read({ always: true, tryThreads: true })) ?? [];
    this.#logFaults(this.#reader.catalog);
    return this.#reader.catalog;
  }

  follow(placement: Placement): void {
    const { options, reactor } = this.core;
    this.#placement = placement;
    if (!options.watch) return;
    this.#watching = watchFolder(
      this.#reader.modules,
      reactor.clock,
      () => this.reload(false).then(() => !this.#cutOff?.any),
      this.#stopped.signal,
    );
  }

  /** It never rejects. One that nobody `asked` for does nothing, and says nothing, unless a file differs. */
  reload(asked = true): Promise<void> {
    if (this.#next) {
      this.#next.asked ||= asked;
      return this.#last;
    }
    const next = (this.#next = { asked });
    return (this.#last = this.#last.then(() => {
      this.#next = undefined;
      return this.core.scheduler.stalls.whileReloading(() => this.#reload(next.asked));
    }));
  }

  async stop(): Promise<void> {
    this.#stopped.abort(new CancelledError("the worker is stopping"));
    await Promise.all([this.#watching, this.#last]);
  }

  async #reload(asked: boolean): Promise<void> {
    const { signal } = this.#stopped;
    const before = this.core.catalog;
    let faults: readonly string[] | undefined;
    try {
      if (!signal.aborted) faults = await this.#reader.read({ always: asked, tryThreads: true });
      if (!faults || signal.aborted) return;
      this.core.catalog = this.#reader.catalog;
      faults = [...faults, ...(await this.core.outputs.update(this.core.catalog))];
      this.#liftPausesOfEdited(before);
      await this.#placement?.update(this.core.catalog);
    } catch (error) {
      faults = faultsOf(error);
    }
    if (!signal.aborted) this.#report(before, faults);
  }

  /** The record of the hang stays, for replicas that do not have the edit yet. */
  #liftPausesOfEdited(before: Catalog): void {
    const outputs = outputsOf(this.core.catalog);
    for (const [name, output] of outputsOf(before))
      if (outputs.get(name) !== output) this.core.scheduler.hung.places.delete(outputId(name));
  }

  #report(before: Catalog, faults: readonly string[]): void {
    const { catalog, log } = this.core;
    const changes = { added: 0, changed: 0, removed: 0 };
    const count = (old: ReadonlyMap<string, unknown>, now: ReadonlyMap<string, unknown>): void => {
      for (const [name, part] of now)
        if (old.get(name) !== part) changes[old.has(name) ? "changed" : "added"]++;
      for (const name of old.keys()) if (!now.has(name)) changes.removed++;
    };
    count(before, catalog);
    count(outputsOf(before), outputsOf(catalog));
    this.faults = faults;
    this.#reloads[faults.length === 0 ? "ok" : "error"].inc();
    this.#logFaults(catalog);
    if (faults.length === 0 || changes.added + changes.changed + changes.removed > 0)
      log.info(changes, "reloaded");
  }

  #logFaults({ leftOut }: Catalog): void {
    const files = [...(leftOut?.keys() ?? [])];
    for (const fault of this.faults) {
      const isLeftOut = files.some((file) => fault.startsWith(`${file}: `));
      this.core.log.error(
        `${isLeftOut ? "left out" : "not reloaded, so any last good version runs on"}: ${fault}`,
      );
    }
  }
}

function outputsOf({ outputs = [] }: Catalog): Map<string, unknown> {
  return new Map(outputs.map(({ name, output }) => [name, output]));
}
