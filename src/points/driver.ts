// The seam between a protocol and all that protocols share. docs/drivers.md builds a driver on it.
import type { Logger } from "../base/logger.ts";
import type { Resource, RunScope } from "../jobs/resources/resource.ts";
import type { Labels } from "../metrics/exposition.ts";
import type { MetricScope } from "../metrics/families.ts";
import type { Reactor } from "../reactor/reactor.ts";
import type { PointValue } from "./options.ts";
import type { DriverPoint } from "./point.ts";

/** A driver has `poll`, `listen` or both. */
export interface Driver<Options, Handle, Made extends Plan, Session = undefined> {
  /** @internal What `check` calls the plan. Default `"points"`. */
  readonly kind?: string | undefined;
  /** The names of the options that `device` and `job.options` get. */
  readonly deviceOptions: readonly (keyof Options & string)[];
  /** The names of those that `plan` gets. Default `["points", "prefix"]`. */
  readonly planOptions?: readonly (keyof Options & string)[] | undefined;
  /** The connection. It may throw a `ConfigError`. */
  device(options: Options): Resource<Handle>;
  /**
   * Says what to read, or throws a `ConfigError`. Jobs with equal `planOptions` share one plan, so it must depend
   * only on those, and on files whose paths it gives to `watch` before it reads them.
   */
  plan(options: Options, watch: (path: string) => void): Made;
  /** Makes what one job learns about its device. An edit of the job starts afresh. */
  session?(job: Omit<DriverJob<Options, Made>, "session">): Session;
  /** Reads the points that are due. What it returns, if anything, is the result in place of `out.values`. */
  poll?(device: Handle, out: Sink<AddressOf<Made>>, job: DriverJob<Options, Made, Session>): Promise<unknown>;
  /** Hears messages until `inbox.signal` aborts. If it ends before that, it is called again after a backoff. */
  listen?(
    device: Handle,
    inbox: Inbox<AddressOf<Made>>,
    job: DriverJob<Options, Made, Session>,
  ): Promise<unknown>;
}

type AddressOf<Made extends Plan> = Made["points"][number]["address"];

export interface Plan<Address = unknown> {
  /** Those that are known before the device is asked. */
  readonly points: readonly DriverPoint<Address>[];
  /** Where they come from, for `check`. Default `"in the job"`. */
  readonly source?: string | undefined;
  /** The lines that `check` prints. Default: each point's name and address. */
  readonly details?: readonly string[] | undefined;
  /** Doubts, which are logged once. */
  readonly warnings?: readonly string[] | undefined;
  /** The labels that messages bring. Neither a point nor the job may set them too. */
  readonly messageLabels?: readonly string[] | undefined;
  /** @internal The labels of points that are found later. The job may not set them too. */
  readonly labelNames?: Iterable<string> | undefined;
}

/** One job of a driver, in one worker. */
export interface DriverJob<Options, Made extends Plan, Session = undefined> {
  readonly name: string;
  /** Only the `deviceOptions`. */
  readonly options: Options;
  readonly plan: Made;
  readonly session: Session;
  readonly reactor: Reactor;
  readonly log: Logger;
  /** Its series go when the job does. */
  readonly metrics: MetricScope;
}

export interface ValueDetails {
  /** The value's own time, in epoch milliseconds. */
  at?: number | undefined;
  /** The device restarted this counter since its last value. */
  reset?: boolean | undefined;
  /** For the status page: what arrived, as text or as 16-bit words. */
  raw?: string | readonly number[] | undefined;
  /** For the status page: its type, such as `"Float"`, where only the answer tells it. */
  format?: string | undefined;
  /** For the status page: why the value is `null`. */
  why?: string | undefined;
}

export interface Row extends Pick<ValueDetails, "at" | "reset"> {
  /** Frozen labels that come again in each poll cost least. */
  labels: Labels;
  value: PointValue | null;
  /** Its key in the result. Default: its labels' values, joined by `/`. */
  key?: string | undefined;
}

/** Takes what one poll or one message finds. A point that it is told nothing of keeps its reading until that is stale. */
export interface Sink<Address = unknown> {
  /** The points of the plan, less those whose `every` has not passed. */
  readonly due: readonly DriverPoint<Address>[];
  /** @internal */
  isDue(point: DriverPoint): boolean;
  /** Whether a status page shows the job. If not, `raw` and `why` may be left out. */
  readonly isWatched: boolean;
  /** The result so far, by the points' names. */
  readonly values: Record<string, unknown>;
  /** The value as the device gave it, before scaling. `null` is the device's own "no value". */
  value(point: DriverPoint, value: PointValue | null, details?: ValueDetails): void;
  /** A whole table. A row that was in the last one, and is not in this, is withdrawn. */
  rows(point: DriverPoint, rows: Iterable<Row>): void;
  /**
   * The point could not be read, so it is withdrawn, and the reason is logged once. In a message, that needs
   * `raw`: without it, the message only lacks the point, which keeps its reading.
   */
  missing(point: DriverPoint, why: string | (() => string), details?: Pick<ValueDetails, "raw">): void;
  /** The poll is incomplete, and this is logged in place of each missing point's reason. */
  incomplete(complaint: Error): void;
  /** Logs something about a point once, such as "leaves out a row". */
  warn(point: DriverPoint, what: string, why: string | (() => string)): void;
  /** Withdraws the points from outside the plan that an earlier poll gave, and this one has not. */
  withdrawUnread(): void;
}

export interface MessageOptions {
  /** On each reading of the message, such as the parts of its topic. */
  labels?: Labels | undefined;
  /** Called once its readings are safe in the outputs' queues, in the order of hearing. */
  acknowledge?: (() => void) | undefined;
}

/** Takes the messages of one call of `listen`. */
export interface Inbox<Address = unknown> {
  /** Aborts when the job stops, pauses or moves, after the last acknowledgement. */
  readonly signal: RunScope["signal"];
  /**
   * Queues a message, which becomes one run of the job. If `read` throws, that is counted and logged.
   * Gives `false` when the driver should stop reading from its peer until `room()` resolves.
   */
  hear(read: (out: Sink<Address>) => void, options?: MessageOptions): boolean;
  room(): Promise<void>;
  /** A name that stays the same when the worker restarts, and that the replicas of a cluster share. */
  workerName(): Promise<string>;
}
