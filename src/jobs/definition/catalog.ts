import { isDeepStrictEqual } from "node:util";
import { ConfigError, faultsOf } from "../../base/errors.ts";
import { getOrMake } from "../../base/maps.ts";
import { UnknownJobError } from "../errors.ts";
import type { Resource } from "../resources/resource.ts";
import { checkJob } from "./check-job.ts";
import { rowOf } from "./declaration.ts";
import type { JobDefinition } from "./define-job.ts";
import { type Catalog, type Job, resourceId, usedJobs } from "./job.ts";
import { checkOutputs, isOutput, twinOutputs } from "./outputs.ts";

/** What one file gave: its default export, or the error that loading it threw. */
export type JobSource = Pick<Job, "group" | "file"> & {
  exported?: unknown;
  error?: unknown;
  /** Set for a fleet: the faults of the rows that gave no job. */
  rowFaults?: readonly string[];
};

/** A fault of two jobs together. */
export interface Conflict {
  readonly job: Job;
  readonly other: Job;
  /** The same for faults that have one cause. */
  readonly cause: string;
  /** The fault as it is reported for the file of `here`. */
  readonly describe: (here: Job, there: Job) => string;
}

const NOT_A_JOB =
  'has no job: write "export default defineJob({ ... })", or start the file\'s name with _ if it is a helper';

/** Faults by file. One that repeats within a file, as in a fleet of jobs, is listed once. */
export class Faults {
  readonly #byFile = new Map<string, Map<string, { fault: string; more: number }>>();

  add(file: string, fault: string, cause = fault): void {
    const byCause = getOrMake(this.#byFile, file, () => new Map<string, { fault: string; more: number }>());
    getOrMake(byCause, cause, () => ({ fault, more: -1 })).more++;
  }

  has(file: string): boolean {
    return this.#byFile.has(file);
  }

  list(): string[] {
    return [...this.#byFile].flatMap(([file, byCause]) =>
      [...byCause.values()].map(
        ({ fault, more }) =>
          `${file}: ${fault}${more ? ` (and ${more} more job${more > 1 ? "s" : ""})` : ""}`,
      ),
    );
  }
}

/** Checks all jobs, alone and against each other. Throws one `ConfigError` with every fault, by file. */
export function buildCatalog(sources: readonly JobSource[]): Catalog {
  const faults = new Faults();
  const catalog = new Map<string, Job>();
  const jobs = sources.flatMap((source) => [...checkSource(source, faults)]);
  for (const conflicts of enterJobs(jobs, catalog)) {
    for (const { job, other, describe, cause } of conflicts)
      faults.add(job.file, describe(job, other), cause);
  }
  for (const job of jobs) for (const fault of unknownJobFaults(job, catalog)) faults.add(job.file, fault);
  const outputs = sources.flatMap((source) =>
    checkOutputs(source, (fault) => faults.add(source.file, fault)),
  );
  for (const { file, fault } of twinOutputs(outputs)) faults.add(file, fault);
  if (faults.list().length > 0) throw new ConfigError(faults.list());
  return Object.assign(catalog, { outputs });
}

/** The sound jobs of one file. */
export function* checkSource(source: JobSource, faults: Faults): Generator<Job> {
  const { file, exported } = source;
  if ("error" in source) return faultsOf(source.error).forEach((fault) => faults.add(file, fault));
  for (const fault of source.rowFaults ?? []) faults.add(file, fault);
  const inArray = Array.isArray(exported);
  for (const [index, definition] of (inArray ? (exported as unknown[]) : [exported]).entries()) {
    if (isOutput(definition)) continue;
    const name = (definition as JobDefinition | undefined)?.name;
    const report = (fault: string): void => {
      const place = rowOf(definition) ?? `job ${typeof name === "string" ? `"${name}"` : `[${index}]`}`;
      faults.add(file, inArray ? `${place}: ${fault}` : fault, fault);
    };
    if (typeof definition !== "object" || definition === null) {
      report(inArray ? "is not a job" : NOT_A_JOB);
      continue;
    }
    const unnamed = inArray && name === undefined;
    if (unnamed) report("name: a job in an array needs one");
    try {
      const job = checkJob(definition as JobDefinition, source);
      if (!unnamed) yield job;
    } catch (error) {
      faultsOf(error).forEach(report);
    }
  }
}

/** Enters the jobs in the catalog one at a time, and gives each one's conflicts with those before it. */
export function* enterJobs(jobs: Iterable<Job>, catalog: Map<string, Job>): Generator<Conflict[]> {
  const firstUsers = new Map<string, { job: Job; resource: Resource }>();
  for (const job of jobs) {
    const conflicts: Conflict[] = [];
    const twin = catalog.get(job.name);
    if (twin) {
      const describe: Conflict["describe"] = (here, there) =>
        `${placeOf(here)}the name "${here.name}" is already used in ${there.file}: give one of them another name`;
      conflicts.push({ job, other: twin, cause: `names of ${twin.file}`, describe });
    } else catalog.set(job.name, job);
    // Jobs that share a resource get one connection, so they must agree on how it is made.
    for (const [, resource] of job.resources) {
      const id = resourceId(resource);
      const first = getOrMake(firstUsers, id, () => ({ job, resource }));
      for (const option of differentSettings(first.resource, resource)) {
        const describe: Conflict["describe"] = (here, there) =>
          `${placeOf(here)}job "${here.name}" shares ${id} with job "${there.name}", so both need the same ${option}` +
          (typeof resource.settings?.[option] === "function"
            ? ": import it from one helper, since a copy is another"
            : "");
        conflicts.push({ job, other: first.job, cause: `${id} ${option}`, describe });
      }
    }
    yield conflicts;
  }
}

function placeOf({ definition }: Job): string {
  const row = rowOf(definition);
  return row ? `${row}: ` : "";
}

/** A fault for each `job("name")` that the catalog lacks. */
export function unknownJobFaults(job: Job, catalog: Catalog): string[] {
  const unknown = usedJobs(job).filter((name) => !catalog.has(name));
  return unknown.map((name) => `use: ${new UnknownJobError(name, catalog.keys()).message}`);
}

/** The names of the settings on which two declarations of one resource disagree. */
export function differentSettings(
  { settings: one = {} }: Resource,
  { settings: other = {} }: Resource,
): string[] {
  if (one === other) return [];
  return Object.keys({ ...one, ...other }).filter((name) => !isDeepStrictEqual(one[name], other[name]));
}
