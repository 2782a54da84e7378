import { setMaxListeners } from "node:events";
import { CancelledError, ConfigError, faultsOf, TimeoutError } from "../../base/errors.ts";
import type { Catalog } from "../../jobs/definition/job.ts";
import type { Counter } from "../../metrics/series.ts";
import type { WorkerCore } from "../core.ts";
import type { Placement } from "../placement.ts";
import { FolderCatalog } from "./folder-catalog.ts";
import { FolderModules } from "./folder-modules.ts";
import { watchFolder } from "./watcher.ts";

const LOAD_TIMEOUT = 60_000;
const RELOADS = { name: "pollwright_reloads_total", help: "Reloads of the jobs folder, by outcome." };
const SUCCESSFUL = {
  name: "pollwright_last_reload_successful",
  help: "0 while a job file is broken, and its last good version runs.",
};

/** Keeps the worker's catalog in step with a jobs folder, one reload at a time. */
export class Reloader {
  readonly #modules: FolderModules;
  readonly #jobs: FolderCatalog;
  readonly #stopped = new AbortController();
  readonly #reloads: Record<"ok" | "error", Counter>;
  #successful = true;
  #placement: Placement | undefined;
  #watching: Promise<void> | undefined;
  #last: Promise<void> = Promise.resolve();
  /** The reload that waits its turn. Those who ask meanwhile share it. */
  #next: { asked: boolean } | undefined;

  constructor(
    private readonly core: WorkerCore,
    folder: string,
  ) {
    this.#modules = new FolderModules(folder, core.reactor.clock);
    this.#jobs = new FolderCatalog(core.reactor);
    const scope = core.metrics.scope();
    this.#reloads = {
      ok: scope.counter(RELOADS, { outcome: "ok" }),
      error: scope.counter(RELOADS, { outcome: "error" }),
    };
    scope.gauge(SUCCESSFUL, {}, () => Number(this.#successful));
  }

  /** The first load. Throws a `ConfigError` with every fault. */
  async load(): Promise<Catalog> {
    const faults = (await this.#read(true)) ?? [];
    if (faults.length > 0) throw new ConfigError(faults);
    return this.#jobs.catalog;
  }

  follow(placement: Placement): void {
    const { options, reactor } = this.core;
    this.#placement = placement;
    if (!options.watch) return;
    this.#watching = watchFolder(
      this.#modules,
      reactor.clock,
      () => this.reload(false),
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
      return this.#reload(next.asked);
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
      if (!signal.aborted) faults = await this.#read(asked);
      if (!faults || signal.aborted) return;
      this.core.catalog = this.#jobs.catalog;
      await this.#placement?.update(this.core.catalog);
    } catch (error) {
      faults = faultsOf(error);
    }
    if (!signal.aborted) this.#report(before, faults);
  }

  /** The faults of the files as they are now, or nothing if there was no need to import them. */
  #read(always: boolean): Promise<string[] | undefined> {
    const read = async (): Promise<string[] | undefined> => {
      if (!(await this.#modules.refresh()) && !always) return undefined;
      this.#modules.forgetFailures((file) => this.#jobs.faults.has(file));
      const sources = await this.#inTime((signal) => this.#modules.import(signal));
      await this.#inTime((signal) => this.#jobs.update(sources, signal));
      return this.#jobs.faults.list();
    };
    const reading = read();
    return this.core.reactor.clock.hold?.(reading) ?? reading;
  }

  /** Unlike `withTimeout`, it lets the work finish: one file that hangs must not cost the others their edits. */
  async #inTime<Value>(work: (signal: AbortSignal) => Promise<Value>): Promise<Value> {
    const limit = new AbortController();
    const timer = this.core.reactor.clock.callLater(LOAD_TIMEOUT, () => {
      limit.abort(new TimeoutError("it was still loading after 1m: move slow work into the job's run"));
    });
    const { signal: stopped } = this.#stopped;
    const stop = (): void => limit.abort(stopped.reason);
    setMaxListeners(0, limit.signal);
    if (stopped.aborted) stop();
    stopped.addEventListener("abort", stop);
    try {
      return await work(limit.signal);
    } finally {
      timer.cancel();
      stopped.removeEventListener("abort", stop);
    }
  }

  #report(before: Catalog, faults: readonly string[]): void {
    const { catalog, log } = this.core;
    const changes = { added: 0, changed: 0, removed: 0 };
    for (const [name, job] of catalog) {
      if (before.get(name) !== job) changes[before.has(name) ? "changed" : "added"]++;
    }
    changes.removed = before.size + changes.added - catalog.size;
    this.#successful = faults.length === 0;
    this.#reloads[this.#successful ? "ok" : "error"].inc();
    for (const fault of faults) log.error(`not reloaded, so any last good version runs on: ${fault}`);
    if (this.#successful || changes.added + changes.changed + changes.removed > 0)
      log.info(changes, "reloaded");
  }
}
