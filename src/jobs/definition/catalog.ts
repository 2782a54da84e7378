import { isDeepStrictEqual } from "node:util";
import { ConfigError, faultsOf } from "../../base/errors.ts";
import { checkJob } from "./check-job.ts";
import type { JobDefinition } from "./define-job.ts";
import { type Catalog, type Job, resourceId } from "./job.ts";

/** What one file gave: its default export, or the error that loading it threw. */
export type JobSource = Pick<Job, "group" | "file"> & ({ exported: unknown } | { error: unknown });

/** Checks all jobs, alone and against each other. Throws one `ConfigError` with every fault, by file. */
export function buildCatalog(sources: Iterable<JobSource>): Catalog {
  const catalog = new Map<string, Job>();
  const settings = new SharedSettings();
  const faults: string[] = [];
  for (const source of sources) {
    const report = (fault: string): void => void faults.push(`${source.file}: ${fault}`);
    for (const job of jobsOf(source, report)) {
      const twin = catalog.get(job.name);
      if (twin)
        report(`the name "${job.name}" is already used in ${twin.file}: give one of them another name`);
      else catalog.set(job.name, job);
      settings.compare(job, report);
    }
  }
  if (faults.length > 0) throw new ConfigError(faults);
  return catalog;
}

function* jobsOf(source: JobSource, report: (fault: string) => void): Generator<Job> {
  if ("error" in source) return faultsOf(source.error).forEach(report);
  const { exported } = source;
  const inArray = Array.isArray(exported);
  for (const [index, definition] of (inArray ? (exported as unknown[]) : [exported]).entries()) {
    const name = (definition as JobDefinition | undefined)?.name;
    const place = inArray ? `job ${typeof name === "string" ? `"${name}"` : `[${index}]`}: ` : "";
    if (typeof definition !== "object" || definition === null) {
      report(inArray ? `${place}is not a job` : NOT_A_JOB);
      continue;
    }
    const unnamed = inArray && name === undefined;
    if (unnamed) report(`${place}name: a job in an array needs one`);
    try {
      const job = checkJob(definition as JobDefinition, source);
      if (!unnamed) yield job;
    } catch (error) {
      for (const fault of faultsOf(error)) report(place + fault);
    }
  }
}

const NOT_A_JOB =
  'has no job: write "export default defineJob({ ... })", or start the file\'s name with _ if it is a helper';

/** Jobs that share a resource get one connection, so they must agree on how it is made. */
class SharedSettings {
  readonly #first = new Map<string, { job: Job; settings: Readonly<Record<string, unknown>> }>();

  compare(job: Job, report: (fault: string) => void): void {
    for (const [, resource] of job.resources) {
      const { settings = {} } = resource;
      const id = resourceId(resource);
      const first = this.#first.get(id);
      if (!first) this.#first.set(id, { job, settings });
      for (const option of first ? Object.keys({ ...first.settings, ...settings }) : []) {
        if (isDeepStrictEqual(first?.settings[option], settings[option])) continue;
        report(
          `job "${job.name}" shares ${id} with job "${first?.job.name}", so both need the same ${option}`,
        );
      }
    }
  }
}
