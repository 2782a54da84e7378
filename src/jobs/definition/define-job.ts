import type { Logger } from "../../base/logger.ts";
import type { Labels } from "../../metrics/exposition.ts";
import type { Registry } from "../../metrics/registry.ts";
import type { SetReading } from "../../readings/reading.ts";
import type { JobClock } from "../../time/clock.ts";
import type { Duration } from "../../time/duration.ts";
import type { Resource } from "../resources/resource.ts";
import type { InputSchema } from "./input.ts";

export type Resources = Readonly<Record<string, Resource>>;

export interface JobOptions {
  /** Default: the file's path without its extension. Jobs in an array need one. */
  name?: string | undefined;
  /** Slots lie on a grid counted from the Unix epoch, shifted by a stable hash of the name. */
  every?: Duration | undefined;
  /** Drops the shift: `"15m"` runs at :00, :15, :30 and :45. */
  align?: boolean | undefined;
  /** Also run once at start. */
  runAtStart?: boolean | undefined;
  /** A calendar schedule in place of `every`. With neither, the job runs only when called. */
  cron?: string | undefined;
  /** The IANA zone of `cron`. */
  timezone?: string | undefined;
  /** Aborts the run's signal. Default 30 s. */
  timeout?: Duration | undefined;
  /** On every reading of the job. */
  labels?: Labels | undefined;
  /** A series that was not set for this long leaves `/metrics`. Default three intervals. */
  staleAfter?: Duration | undefined;
  /** Start within about 0.1 ms rather than 1 ms. */
  precise?: boolean | undefined;
  /** How many calls of a job without a schedule may run at once. Default 16. */
  concurrency?: number | undefined;
  /** If slots this recent passed while no worker ran, run once at start, with their `count`. */
  catchUp?: Duration | undefined;
  /** Try a failed run or call again. A scheduled job's retries end at its next slot. */
  retry?: RetryOptions | undefined;
}

export interface RetryOptions {
  /** The most attempts, the first included. Default 3. */
  attempts?: number | undefined;
  /** The wait before the second attempt. Default 1 s. */
  delay?: Duration | undefined;
  /** Each wait is this many times the one before. Default 1. */
  factor?: number | undefined;
  /** No wait is longer. Default 1 h, or `delay` if that is longer. */
  maxDelay?: Duration | undefined;
  /** The share of each wait that chance may take off, from 0 to 1. Default 0. */
  jitter?: number | undefined;
}

export type StopReason = "shutdown" | "reload" | "removed" | "handover";

export interface StopContext<Use extends Resources = Resources, State = unknown> extends Pick<
  RunContext<Use>,
  "use" | "signal" | "clock" | "log"
> {
  readonly reason: StopReason;
  /** As the last run left it, or `undefined` if it could not be loaded. Changes are not saved. */
  readonly state: State | undefined;
}

export interface RunContext<Use extends Resources = Resources, Input = unknown, State = unknown> {
  /** Slots since the last run: 1 when none was missed, and in a call. */
  readonly count: number;
  /** The slot that this run serves, in epoch milliseconds. In a call, the time it began. */
  readonly scheduledAt: number;
  /** Start minus `scheduledAt`, in milliseconds. Never negative. */
  readonly drift: number;
  /** Aborts when the run times out or fails, its caller leaves, or the worker's grace time ends. */
  readonly signal: AbortSignal;
  readonly clock: JobClock;
  readonly log: Logger;
  readonly use: { readonly [Name in keyof Use]: ReturnType<Use[Name]["bind"]> };
  /** Set when the job was called. */
  readonly input: Input;
  /** Counts from 1. It rises only with `retry`. */
  readonly attempt: number;
  /** The run's own copy of the job's state. It is saved if the run succeeds. */
  readonly state: State;
  /** Saves the state as it is now, after the readings so far. If the run fails later, the state goes back to this. */
  readonly checkpoint: () => Promise<void>;
  /** Exports a value that can rise and fall. `null`, `undefined` and NaN withdraw it. */
  readonly gauge: SetReading;
  /** The same for a total that a device keeps, such as a meter's energy. */
  readonly counter: SetReading;
  /** The worker's prom-client registry, for counters and histograms of one's own. */
  readonly registry: Registry;
}

export interface JobDefinition<
  Use extends Resources = Resources,
  Input = unknown,
  Result = unknown,
  State = unknown,
> extends JobOptions {
  use?: Use | undefined;
  /** A Standard Schema (zod, valibot, ...) that checks a caller's input. */
  input?: InputSchema<Input> | undefined;
  /** The first value of what the job remembers: an object of JSON, of up to 64 KiB. */
  state?: State | undefined;
  run(context: RunContext<Use, Input, State>): Result;
  /** Called after the last run, while the resources are still open. A kill skips it. */
  onStop?(context: StopContext<Use, State>): unknown;
}

/** Gives a job its types. The worker checks it on loading, so that all faults are listed together. */
export function defineJob<
  Use extends Resources = Record<never, never>,
  Input = unknown,
  Result = unknown,
  Every extends Duration | undefined = undefined,
  Cron extends string | undefined = undefined,
  State = unknown,
>(
  job: Omit<JobDefinition<Use, Input, unknown, State>, "every" | "cron" | "run"> & {
    every?: Every;
    cron?: Cron;
    // A scheduled run has no caller, and so no input.
    run(
      context: RunContext<Use, [Every | Cron] extends [undefined] ? Input : Input | undefined, State>,
    ): Result;
  },
): JobDefinition<Use, Input, Result, State> {
  return job;
}
