import * as z from "zod";
import { ConfigError } from "../../base/errors.ts";
import { matches, type NamePattern, patternsOption, unmatched } from "../../base/name-patterns.ts";
import { optionsSchema, parseOptions } from "../../base/options.ts";
import type { Labels } from "../../metrics/exposition.ts";
import { labelKey, labelsOption, normalLabels, readingNameFault } from "../../readings/names.ts";
import type { JobReading } from "../../readings/query.ts";
import { durationOption } from "../../time/duration-option.ts";
import { type Duration, formatDuration } from "../../time/duration.ts";
import { checkedResource, type OtherJobs, type Resource, throwIfEnded } from "./resource.ts";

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

const schema = optionsSchema({
  jobs: patternsOption,
  labels: labelsOption.default({}),
  maxAge: durationOption().optional(),
} satisfies Record<keyof ReadingsOptions, z.ZodType>);

/** Lets a job use other jobs' readings of one name: for a total, a ratio, an alarm or a control loop. */
export function readings(name: string, options: ReadingsOptions): Resource<ReadingsHandle> {
  return checkedResource<ReadingsHandle, OtherJobs>("readings", () => {
    const fault = readingNameFault(name);
    if (fault)
      throw new ConfigError(`readings: ${fault}: write readings("meter_watts", { jobs: "meter-*" })`);
    const { jobs, labels, maxAge } = parseOptions(schema, options ?? {}, "readings");
    const query = { name, labels: normalLabels(labels), maxAge };
    const patterns = [options.jobs].flat();
    const age = maxAge === undefined ? "" : `, up to ${formatDuration(maxAge)} old`;
    return {
      key: `${name}${labelKey(labels).replace(/.+/s, "{$&}")} of ${patterns.join(", ")}${age}`,
      exclusive: false,
      reusable: true,
      warnings: (others) =>
        patterns
          .flatMap((pattern) => unmatched(pattern, others, "other job") ?? [])
          .map((fault) => `jobs: ${fault}`),
      open({ otherJobs }) {
        if (otherJobs) return otherJobs;
        throw new ConfigError(`readings("${name}") works only in a worker`);
      },
      bind: (otherJobs, run) => ({
        async latest() {
          throwIfEnded(run);
          const isWanted = (job: string): boolean => job !== run.jobName && matches(jobs, job);
          const asked = (): string[] => otherJobs.names().filter(isWanted);
          const found = await otherJobs.readings({ ...query, jobs: asked() }, run);
          // A reload may have changed the fleet in the meantime.
          const latest = summed(asked().sort(), found);
          return otherJobs.mayLack(isWanted) ? { ...latest, sum: null } : latest;
        },
      }),
    };
  });
}

function summed(jobs: readonly string[], found: readonly JobReading[]): LatestReadings {
  const byJob = new Map(jobs.map((job) => [job, [] as JobReading[]]));
  for (const reading of found) byJob.get(reading.job)?.push(reading);
  const values = [...byJob.values()].flat();
  const missing = jobs.filter((job) => byJob.get(job)?.length === 0);
  const isWhole = missing.length === 0 && values.length > 0;
  return { values, missing, sum: isWhole ? values.reduce((sum, { value }) => sum + value, 0) : null };
}
