import { fileURLToPath } from "node:url";
import { ConfigError } from "../base/errors.ts";
import { buildCatalog } from "../jobs/definition/catalog.ts";
import type { Catalog } from "../jobs/definition/job.ts";
import type { Reactor } from "../reactor/reactor.ts";
import { createReactor } from "../reactor/system-reactor.ts";
import type { JobSet, WorkerOptions } from "./options.ts";
import { FolderReader, type LoadOptions } from "./reload/folder-reader.ts";

/** Loads and checks jobs, and opens nothing. Throws a `ConfigError` with every fault. */
export async function loadCatalog(
  jobs: WorkerOptions["jobs"],
  { reactor, ...options }: LoadOptions & { reactor?: Reactor } = {},
): Promise<Catalog> {
  const folder = folderOf(jobs);
  if (folder !== undefined) return new FolderReader(reactor ?? createReactor(), folder).load(options);
  const given = jobs as JobSet;
  if (typeof given.run === "function")
    throw new ConfigError("jobs: this is one job: give it a name, as in jobs: { meter }");
  return buildCatalog(Object.entries(given).map(([group, exported]) => ({ group, file: group, exported })));
}

/** Nothing for jobs that were given as objects. */
export function folderOf(jobs: WorkerOptions["jobs"]): string | undefined {
  return jobs instanceof URL ? fileURLToPath(jobs) : typeof jobs === "string" ? jobs : undefined;
}
