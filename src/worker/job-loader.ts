import { fileURLToPath } from "node:url";
import { ConfigError } from "../base/errors.ts";
import { buildCatalog } from "../jobs/definition/catalog.ts";
import type { Catalog } from "../jobs/definition/job.ts";
import type { Reactor } from "../reactor/reactor.ts";
import { createReactor } from "../reactor/system-reactor.ts";
import type { WorkerCore } from "./core.ts";
import type { JobSet, WorkerOptions } from "./options.ts";
import type { Placement } from "./placement.ts";
import { FolderReader, type LoadOptions } from "./reload/folder-reader.ts";
import { Reloader } from "./reload/reloader.ts";

/** Loads and checks jobs, and opens nothing. Throws a `ConfigError` with every fault. */
export async function loadCatalog(
  jobs: WorkerOptions["jobs"],
  { reactor, ...options }: LoadOptions & { reactor?: Reactor } = {},
): Promise<Catalog> {
  if (isFolder(jobs)) return new FolderReader(reactor ?? createReactor(), pathOf(jobs)).load(options);
  if (typeof jobs.run === "function")
    throw new ConfigError("jobs: this is one job: give it a name, as in jobs: { meter }");
  return buildCatalog(Object.entries(jobs).map(([group, exported]) => ({ group, file: group, exported })));
}

/** Gives the worker its catalog. Jobs that came from a folder are kept in step with it. */
export class JobLoader {
  readonly #reloader: Reloader | undefined;

  constructor(private readonly core: WorkerCore) {
    const { jobs } = core.options;
    this.#reloader = isFolder(jobs) ? new Reloader(core, pathOf(jobs)) : undefined;
  }

  /** Those of the last reload. */
  get faults(): readonly string[] {
    return this.#reloader?.faults ?? [];
  }

  async load(): Promise<void> {
    const { jobs, watch, keepGoing } = this.core.options;
    if ((watch || keepGoing) && !this.#reloader)
      throw new ConfigError(`${watch ? "watch" : "keepGoing"}: needs jobs to be a folder`);
    this.core.catalog = await (this.#reloader?.load() ?? loadCatalog(jobs));
  }

  /** Called once the jobs run. */
  follow(placement: Placement): void {
    this.#reloader?.follow(placement);
  }

  async reload(): Promise<void> {
    await this.#reloader?.reload();
  }

  async stop(): Promise<void> {
    await this.#reloader?.stop();
  }
}

function isFolder(jobs: string | URL | JobSet): jobs is string | URL {
  return typeof jobs === "string" || jobs instanceof URL;
}

function pathOf(folder: string | URL): string {
  return folder instanceof URL ? fileURLToPath(folder) : folder;
}
