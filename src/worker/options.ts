import { isMainThread } from "node:worker_threads";
import * as z from "zod";
import type { Logger } from "../base/logger.ts";
import { optionsSchema, parseOptions } from "../base/options.ts";
import type { ClusterOptions } from "../cluster/options.ts";
import { DEFAULT_SYNC_EVERY } from "../disk/data-folder.ts";
import { type Size, sizeOption } from "../disk/size.ts";
import type { JobDefinition } from "../jobs/definition/define-job.ts";
import type { Output } from "../jobs/definition/outputs.ts";
import { DEFAULT_GRACE } from "../jobs/running/scheduler.ts";
import type { Reactor } from "../reactor/reactor.ts";
import type { Reading } from "../readings/reading.ts";
import { durationOption } from "../time/duration-option.ts";
import type { Duration } from "../time/duration.ts";

/** Jobs and outputs by group, as if each key were a file's name. */
export type JobSet = Readonly<Record<string, JobDefinition | Output | readonly (JobDefinition | Output)[]>>;

export interface WorkerOptions {
  /** A folder of job files, or the jobs themselves. */
  jobs: string | URL | JobSet;
  /** The endpoint for `/metrics`, the probes, `/rpc` and the status page. Default: none. */
  listen?: string | undefined;
  /** The endpoint for AMP. Default: none. */
  amp?: string | undefined;
  /** The secret that calls need. Without one, they work only on a loopback or UNIX listener. */
  token?: string | undefined;
  /** Reload the folder's jobs when their files change. */
  watch?: boolean | undefined;
  /** Run the folder's sound jobs even if a file or a fleet's row has a fault. */
  keepGoing?: boolean | undefined;
  /** Share the jobs with other replicas. */
  cluster?: ClusterOptions | undefined;
  /** How long `stop()` lets runs finish before it aborts them. Default 10 s. */
  grace?: Duration | undefined;
  /** A stall of the event loop this long is logged and counted, with the job that caused it. Default 100 ms. */
  stallThreshold?: Duration | undefined;
  /** Where queues and job state are kept. It is made on first need. Default `.pollwright`. */
  dataDir?: string | undefined;
  /** Starts the watchdog, which ends the process when the event loop is blocked this long. 0 only logs. Default: off. */
  hangLimit?: Duration | undefined;
  /** The most disk that the outputs' queues take together. Past it the oldest readings go. Default `"512MiB"`. */
  queueLimit?: Size | undefined;
  /** How much a power cut may cost, of readings and of scheduled runs' state. Default and least: 1 s. */
  syncEvery?: Duration | undefined;
  /** @internal For the test kit. */
  onSent?: ((output: string, readings: Reading[]) => void) | undefined;
  /** A pino logger. Default: silence. */
  log?: Logger | undefined;
  /** Variables for resources and the cluster to read, such as the proxy's. Default: none. */
  env?: Readonly<Record<string, string | undefined>> | undefined;
  /** Export Node's own metrics too. Default true. */
  processMetrics?: boolean | undefined;
  /** Default: a real one. The worker closes its threads on stopping. */
  reactor?: Reactor | undefined;
}

export const LEAST_QUEUE_LIMIT = "16KiB";

const anObject = z.custom((value) => typeof value === "object" && value !== null, "must be an object");

const schema = optionsSchema({
  jobs: z.union([z.string(), anObject], "must be a folder, or an object of jobs"),
  listen: z.string().optional(),
  amp: z.string().optional(),
  token: z.string().min(1, "must not be empty").optional(),
  watch: z.boolean().optional(),
  keepGoing: z.boolean().optional(),
  cluster: anObject.optional(),
  grace: durationOption(0).default(DEFAULT_GRACE),
  stallThreshold: durationOption(10).optional(),
  dataDir: z.string().min(1, "must not be empty").optional(),
  hangLimit: durationOption(0)
    .refine(() => isMainThread, "works only on the main thread")
    .optional(),
  queueLimit: sizeOption(LEAST_QUEUE_LIMIT).optional(),
  syncEvery: durationOption(DEFAULT_SYNC_EVERY).optional(),
  onSent: z.custom().optional(),
  log: anObject.optional(),
  env: anObject.optional(),
  processMetrics: z.boolean().optional(),
  reactor: anObject.optional(),
} satisfies Record<keyof WorkerOptions, z.ZodType>);

export const WORKER_OPTION_NAMES: readonly string[] = Object.keys(schema.shape);

/** Throws a `ConfigError` with every fault. Gives the durations in milliseconds. */
export function checkWorkerOptions(options: WorkerOptions): z.output<typeof schema> {
  return parseOptions(schema, options);
}
