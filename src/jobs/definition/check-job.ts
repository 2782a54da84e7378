import { existsSync } from "node:fs";
import * as z from "zod";
import { ConfigError, faultsOf } from "../../base/errors.ts";
import { stableHash } from "../../base/hash.ts";
import { isRecord, optionsSchema, parseOptions } from "../../base/options.ts";
import { backoffPolicy } from "../../net/client-service/backoff.ts";
import { labelKey, labelsOption, normalLabels } from "../../readings/names.ts";
import { durationOption } from "../../time/duration-option.ts";
import { Grid, type Schedule } from "../../time/schedule.ts";
import { stateToJson } from "../state/value.ts";
import type { Resource } from "../resources/resource.ts";
import { cronSchedule } from "./cron-schedule.ts";
import type { JobDefinition } from "./define-job.ts";
import type { Job } from "./job.ts";

const LONGEST_NAME = 200;
const DEFAULT_TIMEOUT = 30_000;
const DEFAULT_CONCURRENCY = 16;
/** A job without a schedule has no intervals to count three of. */
const UNSCHEDULED_STALE_AFTER = 300_000;
const LONGEST_RETRY_DELAY = 3_600_000;
const NO_RESOURCES: Job["resources"] = [];

const jobOptions = {
  name: z.string().optional(),
  every: durationOption().optional(),
  align: z.boolean().optional(),
  runAtStart: z.boolean().optional(),
  cron: z.string().optional(),
  timezone: z.string().optional(),
  timeout: durationOption().optional(),
  staleAfter: durationOption().optional(),
  labels: labelsOption.optional(),
  precise: z.boolean().optional(),
  concurrency: z.int().min(1).max(10_000).optional(),
  state: z.unknown().optional(),
  catchUp: durationOption().optional(),
  retry: optionsSchema({
    attempts: z.int().min(1).max(1_000_000).default(3),
    delay: durationOption(0).default(1000),
    factor: z.number().min(1).default(1),
    maxDelay: durationOption(0).optional(),
    jitter: z.number().min(0).max(1).default(0),
  }).optional(),
  onStop: z.custom(isFunction, "must be a function, such as async onStop({ use }) { ... }").optional(),
};

/** For helpers, such as `pollModbus`, that take a job's options beside their own. */
export const JOB_OPTION_NAMES: readonly string[] = Object.keys(jobOptions);

const jobSchema = optionsSchema({
  ...jobOptions,
  use: z.custom(isRecord, "must be an object of resources, such as { plc: modbus(...) }").optional(),
  input: z.custom(isStandardSchema, "must be a Standard Schema, such as z.object({ ... })").optional(),
  run: z.custom(isFunction, "must be a function, such as async run({ use }) { ... }"),
});

type Options = z.output<typeof jobSchema>;

/** Checks one definition. Throws a `ConfigError` with all of its faults. */
export function checkJob(definition: JobDefinition, { group, file }: Pick<Job, "group" | "file">): Job {
  const name = typeof definition.name === "string" ? definition.name : group;
  const resources = isRecord(definition.use) ? Object.entries(definition.use) : NO_RESOURCES;
  const faults = [
    ...nameFaults(name),
    ...combinationFaults(definition),
    ...resources.flatMap(resourceFaults),
  ];
  let firstState: string | undefined;
  try {
    if (definition.state !== undefined) firstState = stateToJson(definition.state);
  } catch (error) {
    faults.push(...faultsOf(error));
  }
  try {
    const options = parseOptions(jobSchema, definition);
    const schedule = scheduleOf(options, name);
    if (faults.length === 0) {
      return {
        name,
        group,
        file,
        schedule,
        runAtStart: options.runAtStart ?? false,
        precise: options.precise ?? false,
        timeout: options.timeout ?? DEFAULT_TIMEOUT,
        labels: options.labels && labelKey(options.labels) ? normalLabels(options.labels) : undefined,
        staleAfter: options.staleAfter ?? (schedule ? 3 * schedule.interval : UNSCHEDULED_STALE_AFTER),
        concurrency: schedule || firstState ? 1 : (options.concurrency ?? DEFAULT_CONCURRENCY),
        firstState,
        catchUp: options.catchUp,
        retry: options.retry && retryOf(options.retry),
        resources,
        definition,
      };
    }
  } catch (error) {
    faults.unshift(...faultsOf(error));
  }
  throw new ConfigError(faults);
}

function scheduleOf({ every, align = false, cron, timezone }: Options, name: string): Schedule | undefined {
  if (cron !== undefined) return cronSchedule(cron, timezone);
  if (every === undefined) return undefined;
  // The phase comes from the name, so jobs spread over the interval and keep their places across restarts.
  return new Grid(every, align ? 0 : Math.floor((stableHash(name) / 2 ** 32) * every));
}

function retryOf({ attempts, delay, maxDelay, ...growth }: NonNullable<Options["retry"]>): Job["retry"] {
  const limit = maxDelay ?? Math.max(delay, LONGEST_RETRY_DELAY);
  return { attempts, delayAfter: backoffPolicy({ ...growth, initialDelay: delay, maxDelay: limit }) };
}

function nameFaults(name: string): string[] {
  if (name === "" || name.length > LONGEST_NAME) return [`name: must have 1 to ${LONGEST_NAME} characters`];
  // A lone surrogate becomes U+FFFD in UTF-8, so two such names could be one series.
  if (/\p{Cs}/u.test(name)) return ["name: must be valid Unicode"];
  if (/^(worker|rpc)\./.test(name))
    return ['name: "worker." and "rpc." start built-in methods; choose another'];
  return [];
}

function combinationFaults(definition: JobDefinition): string[] {
  const { every, cron, align, timezone, precise, concurrency = 1, state, catchUp } = definition;
  const scheduled = every !== undefined || cron !== undefined;
  return [
    every !== undefined && cron !== undefined && "every and cron: keep one of them",
    align && every === undefined && "align: needs every",
    timezone !== undefined && cron === undefined && "timezone: needs cron",
    precise && !scheduled && "precise: needs every or cron",
    catchUp !== undefined && !scheduled && "catchUp: needs every or cron",
    scheduled && concurrency !== 1 && "concurrency: runs of a scheduled job never overlap; remove it",
    !scheduled &&
      state !== undefined &&
      concurrency !== 1 &&
      "concurrency: calls of a job with state never overlap; remove it",
  ].filter((fault) => typeof fault === "string");
}

function resourceFaults([name, resource]: readonly [string, Partial<Resource> | undefined]): string[] {
  if (typeof resource?.open !== "function" || typeof resource.bind !== "function") {
    return [`use.${name}: is not a resource: use modbus(...), http(...), thread(...) or defineResource(...)`];
  }
  if (typeof resource.kind !== "string" || typeof resource.key !== "string") {
    return [`use.${name}: a resource needs a kind and a key, both text`];
  }
  const missing = resource.files?.filter((path) => !existsSync(path)) ?? [];
  return [...(resource.faults ?? []), ...missing.map((path) => `use.${name}: there is no file ${path}`)];
}

function isFunction(value: unknown): boolean {
  return typeof value === "function";
}

function isStandardSchema(value: unknown): boolean {
  return typeof (value as JobDefinition["input"])?.["~standard"]?.validate === "function";
}
