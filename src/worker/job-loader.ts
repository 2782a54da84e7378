import { fileURLToPath } from "node:url";
import { buildCatalog } from "../jobs/definition/catalog.ts";
import { loadJobFolder } from "../jobs/definition/job-folder.ts";
import type { Catalog } from "../jobs/definition/job.ts";
import type { WorkerCore } from "./core.ts";
import type { WorkerOptions } from "./options.ts";
import type { Placement } from "./placement.ts";

/** Loads and checks jobs, and opens nothing. Throws a `ConfigError` with every fault. */
export async function loadCatalog(jobs: WorkerOptions["jobs"]): Promise<Catalog> {
  if (typeof jobs === "string" || jobs instanceof URL) {
    return buildCatalog(await loadJobFolder(jobs instanceof URL ? fileURLToPath(jobs) : jobs));
  }
  return buildCatalog(Object.entries(jobs).map(([group, exported]) => ({ group, file: group, exported })));
}

/** Keeps the worker's catalog in step with the jobs' files. */
export class JobLoader {
  constructor(private readonly core: WorkerCore) {}

  async load(): Promise<void> {
    this.core.catalog = await loadCatalog(this.core.options.jobs);
  }

  /** Called once the jobs run. */
  follow(placement: Placement): void {
    void placement;
  }

  reload(): Promise<void> {
    return Promise.resolve();
  }

  stop(): Promise<void> {
    return Promise.resolve();
  }
}
