import * as z from "zod";
import { faultsOf } from "../base/errors.ts";
import { OUTPUT, type Output } from "../jobs/definition/outputs.ts";
import type { ResourceContext } from "../jobs/resources/resource.ts";
import type { HungParts } from "../jobs/running/hung-parts.ts";
import type { Labels } from "../metrics/exposition.ts";
import { labelsOption, normalLabels } from "../readings/names.ts";
import { durationOption } from "../time/duration-option.ts";
import type { Duration } from "../time/duration.ts";
import { describeFilter, filterOptions, filterWarnings, type NameFilter, pickerOf } from "./filter.ts";
import type { QueuedSeries } from "./queue/rows.ts";
import type { Sender } from "./sending/sender.ts";
import {
  aggregateOption,
  type AggregateOptions,
  type AggregateSettings,
  describeStages,
  onChangeOption,
  type OnChangeOptions,
  type OnChangeSettings,
} from "./stages/options.ts";
import type { WorkerMetrics } from "./worker-series.ts";

export const DEFAULT_SEND_EVERY = 1000;

/** What every output takes. With `jobs` or `readings`, it sends only those. */
export interface OutputOptions extends NameFilter {
  /** Its queue belongs to its name. Default: its file's, as for a job. */
  name?: string | undefined;
  /** Leaves out what matches either. */
  except?: NameFilter | undefined;
  /** Added to each series that has no label of that name. */
  labels?: Labels | undefined;
  /** Sends a row for each series, window and statistic, in place of the readings. */
  aggregate?: AggregateOptions | undefined;
  /** Sends a value only if it has changed, or a heartbeat has passed. */
  onChange?: boolean | OnChangeOptions | undefined;
  /** How often it sends once it has caught up. Default 1 s. */
  sendEvery?: Duration | undefined;
}

export interface SenderContext extends Pick<ResourceContext, "reactor" | "log" | "metrics" | "env"> {
  readonly name: string;
  /** This worker's name, which lasts as long as its data folder. */
  readonly instance: string;
  readonly isReplica: boolean;
  readonly hung: HungParts;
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
  readonly aggregate: AggregateSettings | undefined;
  readonly onChange: OnChangeSettings | undefined;
  /** In milliseconds. */
  readonly sendEvery: number;
  /** Which of the worker's own series are queued, and how often. */
  readonly workerMetrics?: WorkerMetrics | undefined;
  open(context: SenderContext): Sender;
}

/** The schemas of `OutputOptions`. */
export const outputOptions = {
  name: z.string().optional(),
  ...filterOptions,
  labels: labelsOption.optional(),
  aggregate: aggregateOption.optional(),
  onChange: onChangeOption.optional(),
  sendEvery: durationOption(100).default(DEFAULT_SEND_EVERY),
};

type Declaration = Pick<Output, "target" | "files"> &
  Pick<OutputPlan, "open" | "workerMetrics"> & {
    options: z.output<z.ZodObject<typeof outputOptions>>;
    warnings?: readonly string[];
  };

/** Keeps what a declaration throws as faults, so that they are listed with the folder's others. */
export function declareOutput(
  kind: string,
  given: OutputOptions | undefined,
  declare: () => Declaration,
): Output {
  const filter = given ?? {};
  const output = {
    [OUTPUT]: true,
    kind,
    name: typeof filter.name === "string" ? filter.name : undefined,
  } as const;
  try {
    const { options, target, files, warnings = [], ...rest } = declare();
    const { labels = {}, aggregate, onChange, sendEvery } = options;
    const plan: OutputPlan = {
      ...rest,
      picks: pickerOf(options),
      labels: normalLabels(labels),
      aggregate,
      onChange,
      sendEvery,
    };
    const details = [...describeFilter(filter), ...describeStages(aggregate, onChange)];
    const warningsFor: Output["warnings"] = (...names) => [...warnings, ...filterWarnings(filter, ...names)];
    return { ...output, target, files, faults: [], details, warnings: warningsFor, plan };
  } catch (error) {
    return {
      ...output,
      target: "",
      files: [],
      faults: faultsOf(error),
      details: [],
      warnings: () => [],
      plan: undefined,
    };
  }
}
