import * as z from "zod";
import { matches, type NamePattern, patternsOption, unmatched } from "../base/name-patterns.ts";
import { optionsSchema } from "../base/options.ts";
import type { QueuedSeries } from "./queue/rows.ts";

export interface NameFilter {
  /** Names of jobs. */
  jobs?: NamePattern | readonly NamePattern[] | undefined;
  /** Names of readings. */
  readings?: NamePattern | readonly NamePattern[] | undefined;
}

type GivenFilter = NameFilter & { except?: NameFilter | undefined };

const names = { jobs: patternsOption.optional(), readings: patternsOption.optional() };
export const filterOptions = { ...names, except: optionsSchema(names).optional() };

/** Says which series an output takes. Nothing if it takes all. */
export function pickerOf({
  jobs,
  readings,
  except,
}: z.output<z.ZodObject<typeof filterOptions>>): ((series: QueuedSeries) => boolean) | undefined {
  if (!(jobs ?? readings ?? except)) return undefined;
  const { jobs: notJobs = [], readings: notReadings = [] } = except ?? {};
  return ({ jobName, name }) =>
    matches(jobs, jobName) &&
    matches(readings, name) &&
    !matches(notJobs, jobName) &&
    !matches(notReadings, name);
}

function patternsIn({ jobs, readings, except }: GivenFilter): [option: string, patterns: NamePattern[]][] {
  const all = { jobs, readings, "except.jobs": except?.jobs, "except.readings": except?.readings };
  return Object.entries(all).flatMap(([option, given]) =>
    given === undefined ? [] : [[option, [given].flat()]],
  );
}

export function describeFilter(filter: GivenFilter): string[] {
  const lines = patternsIn(filter).map(
    ([option, patterns]) => `${option}: ${patterns.map(String).join(", ")}`,
  );
  return lines.length > 0 ? lines : ["every reading"];
}

/** The patterns that can pick nothing. Readings get their names only as jobs run. */
export function filterWarnings(
  filter: GivenFilter,
  jobNames: readonly string[],
  readingNames?: readonly string[],
): string[] {
  return patternsIn(filter).flatMap(([option, patterns]) =>
    patterns.flatMap((pattern) => {
      const fault = option.endsWith("jobs")
        ? unmatched(pattern, jobNames)
        : readingNames && unmatched(pattern, readingNames, "reading so far");
      const [, negated] = /^[!^-](.+)/.exec(typeof pattern === "string" ? pattern : "") ?? [];
      if (negated && (fault ?? option.endsWith("readings")))
        return `${option}: "${String(pattern)}" leaves nothing out: did you mean except: { ${option.replace("except.", "")}: "${negated}" }?`;
      return fault ? `${option}: ${fault}` : [];
    }),
  );
}
