import * as z from "zod";
import { faultsOf } from "../base/errors.ts";
import { matches, type NamePattern, patternsOption } from "../base/name-patterns.ts";
import { OUTPUT, type Output } from "../jobs/definition/outputs.ts";
import type { ResourceContext } from "../jobs/resources/resource.ts";
import type { Labels } from "../metrics/exposition.ts";
import { labelsOption, normalLabels } from "../readings/names.ts";
import type { QueuedSeries } from "./queue/rows.ts";
import type { Sender } from "./sending/sender.ts";

/** What every output takes. */
export interface OutputOptions {
  /** Its queue belongs to its name. Default: its file's, as for a job. */
  name?: string | undefined;
  /** Send only the readings of these jobs. Default: all. */
  jobs?: NamePattern | readonly NamePattern[] | undefined;
  /** Send only the readings with these names. Default: all. */
  readings?: NamePattern | readonly NamePattern[] | undefined;
  /** Added to each series that has no label of that name. */
  labels?: Labels | undefined;
}

export interface SenderContext extends Pick<ResourceContext, "reactor" | "log" | "metrics" | "env"> {
  readonly name: string;
  /** This worker's name, which lasts as long as its data folder. */
  readonly instance: string;
  readonly isReplica: boolean;
  /** The labels that this output adds. */
  readonly labels: Readonly<Record<string, string>>;
  /** A series' own labels, with those. */
  readonly labelsOf: (series: QueuedSeries) => Readonly<Record<string, string>>;
  /** The same for all the objects that stand for one series, as those from two segments do. */
  readonly identityOf: (series: QueuedSeries) => object;
}

/** What is behind an `Output`. */
export interface OutputPlan {
  /** Nothing if it takes every series. */
  readonly picks: ((series: QueuedSeries) => boolean) | undefined;
  readonly labels: Readonly<Record<string, string>>;
  /** How often the worker's own series are queued, in milliseconds. */
  readonly workerMetrics?: number | undefined;
  open(context: SenderContext): Sender;
}

/** The schemas of `OutputOptions`. */
export const outputOptions = {
  name: z.string().optional(),
  jobs: patternsOption.optional(),
  readings: patternsOption.optional(),
  labels: labelsOption.optional(),
};

type Declaration = Pick<Output, "target" | "files"> &
  Pick<OutputPlan, "open" | "workerMetrics"> & { options: z.output<z.ZodObject<typeof outputOptions>> };

/** Keeps what a declaration throws as faults, so that they are listed with the folder's others. */
export function declareOutput(kind: string, given: unknown, declare: () => Declaration): Output {
  const { name } = (given ?? {}) as { name?: unknown };
  const output = { [OUTPUT]: true, kind, name: typeof name === "string" ? name : undefined } as const;
  try {
    const { options, target, files, ...rest } = declare();
    const { jobs, readings, labels = {} } = options;
    const picks = (series: QueuedSeries): boolean =>
      matches(jobs, series.jobName) && matches(readings, series.name);
    const plan: OutputPlan = { ...rest, picks: (jobs ?? readings) && picks, labels: normalLabels(labels) };
    return { ...output, target, files, faults: [], plan };
  } catch (error) {
    return { ...output, target: "", files: [], faults: faultsOf(error), plan: undefined };
  }
}
