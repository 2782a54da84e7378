import * as z from "zod";
import { ConfigError } from "../../base/errors.ts";
import { matches, type NamePattern, patternsOption, unmatched } from "../../base/name-patterns.ts";
import { optionsSchema, parseOptions } from "../../base/options.ts";
import { suggest } from "../../base/suggest.ts";
import type { Labels } from "../../metrics/exposition.ts";
import { labelKey, labelsOption, normalLabels, readingNameFault } from "../../readings/names.ts";
import type { JobReading, ReadingsQuery } from "../../readings/query.ts";
import { durationOption } from "../../time/duration-option.ts";
import { type Duration, formatDuration } from "../../time/duration.ts";
import {
  checkedResource,
  type OtherJobs,
  otherJobsOf,
  type Resource,
  type ResourceContext,
  type RunScope,
  throwIfEnded,
} from "./resource.ts";

export interface ReadingsOptions {
  /** The jobs that should each have the reading. The asking job never matches. */
  jobs: NamePattern | readonly NamePattern[];
  /** Keep only the series that have these labels. */
  labels?: Labels | undefined;
  /** An older reading does not count. Default: until it is stale. */
  maxAge?: Duration | undefined;
}

export interface LatestReadings {
  /** One for each series, in the order of their jobs' names. */
  readonly values: JobReading[];
  /** The jobs that match and have no value, sorted. */
  readonly missing: string[];
  /** `null` if a job is missing or may be left out by `--keep-going`, or if there is no value. */
  readonly sum: number | null;
}

export interface ReadingsHandle {
  /** What the jobs have read last, on this replica or any other. Nothing runs. */
  latest(): Promise<LatestReadings>;
}

const DOUBT_AFTER = 60_000;

const schema = optionsSchema({
  jobs: patternsOption,
  labels: labelsOption.default({}),
  maxAge: durationOption().optional(),
} satisfies Record<keyof ReadingsOptions, z.ZodType>);

/** Lets a job use other jobs' readings of one name: for a total, a ratio, an alarm or a control loop. */
export function readings(name: string, options: ReadingsOptions): Resource<ReadingsHandle> {
  return checkedResource<ReadingsHandle, Asker>("readings", () => {
    const fault = readingNameFault(name);
    if (fault)
      throw new ConfigError(`readings: ${fault}: write readings("meter_watts", { jobs: "meter-*" })`);
    const { jobs, labels, maxAge } = parseOptions(schema, options ?? {}, "readings");
    const query = { name, labels: normalLabels(labels), maxAge };
    const patterns = [options.jobs].flat();
    const age = maxAge === undefined ? "" : `, up to ${formatDuration(maxAge)} old`;
    const warnings = (others: readonly string[]): string[] =>
      patterns.flatMap((each) => unmatched(each, others, "other job") ?? []).map((text) => `jobs: ${text}`);
    return {
      key: `${name}${labelKey(labels).replace(/.+/s, "{$&}")} of ${patterns.join(", ")}${age}`,
      exclusive: false,
      reusable: true,
      warnings,
      open: (context) => new Asker(context, query, jobs, warnings),
      bind: (asker, run) => ({ latest: () => asker.latest(run) }),
    };
  });
}

/** Asks for the readings. A slip in a name looks like an outage, so it logs its doubts until a value is found. */
class Asker {
  readonly #otherJobs: OtherJobs;
  readonly #openedAt: number;
  readonly #logged = new Set<string>();
  #hasFound = false;

  constructor(
    private readonly context: ResourceContext,
    private readonly query: Omit<ReadingsQuery, "jobs">,
    private readonly patterns: readonly RegExp[],
    private readonly warnings: (others: readonly string[]) => string[],
  ) {
    this.#otherJobs = otherJobsOf(context, `readings("${query.name}")`);
    this.#openedAt = context.reactor.clock.now();
  }

  async latest(run: RunScope): Promise<LatestReadings> {
    throwIfEnded(run);
    const otherJobs = this.#otherJobs;
    const others = (): string[] => otherJobs.names().filter((job) => job !== run.jobName);
    const isWanted = (job: string): boolean => job !== run.jobName && matches(this.patterns, job);
    const found = await otherJobs.readings({ ...this.query, jobs: others().filter(isWanted) }, run);
    // A reload may have changed the fleet in the meantime.
    const jobs = others().filter(isWanted).sort();
    // A pattern that matches no job may have been meant for any that is left out.
    const isIdle = this.patterns.some((pattern) => !jobs.some((job) => matches([pattern], job)));
    if (isIdle) this.#logOnce("jobs", () => this.warnings(others()).join("; "));
    this.#hasFound ||= found.length > 0;
    if (!this.#hasFound && jobs.length > 0) this.#doubt(jobs);
    const latest = summed(jobs, found);
    return otherJobs.mayLack((job) => isIdle || isWanted(job)) ? { ...latest, sum: null } : latest;
  }

  #doubt(jobs: readonly string[]): void {
    const { name } = this.query;
    const known = [...new Set(jobs.flatMap((job) => this.#otherJobs.readingNames(job)))];
    if (known.length > 0 && !known.includes(name))
      this.#logOnce("name", () => `no job that matches has the reading "${name}": ${suggest(name, known)}`);
    else if (this.context.reactor.clock.now() - this.#openedAt >= DOUBT_AFTER)
      this.#logOnce("value", () => `no value of "${name}" has come yet: check its name, labels and maxAge`);
  }

  #logOnce(subject: string, text: () => string): void {
    if (!this.#logged.has(subject)) this.context.log.warn(text());
    this.#logged.add(subject);
  }
}

function summed(jobs: readonly string[], found: readonly JobReading[]): LatestReadings {
  const byJob = new Map(jobs.map((job) => [job, [] as JobReading[]]));
  for (const reading of found) byJob.get(reading.job)?.push(reading);
  const values = [...byJob.values()].flat();
  const missing = jobs.filter((job) => byJob.get(job)?.length === 0);
  const isWhole = missing.length === 0 && values.length > 0;
  return { values, missing, sum: isWhole ? values.reduce((sum, { value }) => sum + value, 0) : null };
}
