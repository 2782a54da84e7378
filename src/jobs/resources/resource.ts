import { CancelledError, ConfigError, faultsOf } from "../../base/errors.ts";
import type { Logger } from "../../base/logger.ts";
import type { KeepFile } from "../../disk/data-folder.ts";
import type { MetricScope } from "../../metrics/families.ts";
import type { ClientService, ClientServiceOptions } from "../../net/client-service/client-service.ts";
import type { ClientTarget } from "../../net/network.ts";
import type { Protocol, ProtocolFactory } from "../../net/protocol.ts";
import type { Reactor } from "../../reactor/reactor.ts";
import type { JobReading, ReadingsQuery } from "../../readings/query.ts";
import type { Abortable, WaitOptions } from "../../time/abort.ts";

/** What a resource is given when it opens. */
export interface ResourceContext {
  readonly reactor: Reactor;
  readonly log: Logger;
  /** Its series go when the resource closes. */
  readonly metrics: MetricScope;
  /** The worker's environment variables. Empty unless the command line started it. */
  readonly env: Readonly<Record<string, string | undefined>>;
  /** Reads a file of up to 1 MiB in the data folder, such as a key. A missing one is first made with `make`. */
  readonly keepFile: KeepFile;
  /** @internal */
  readonly otherJobs?: OtherJobs | undefined;
  /** @internal What another resource shares. It stays open until this one has closed. */
  acquire<Shared>(resource: Resource): Promise<Shared>;
  /**
   * A `ClientService`, not yet started, that is logged, exported as `pollwright_connection_*`, shown on
   * the status page, and stopped when the resource closes or `signal` aborts.
   */
  clientService<Made extends Protocol>(
    endpoint: string | ClientTarget,
    factory: ProtocolFactory<Made>,
    options?: ClientServiceOptions<Made> & WaitOptions,
  ): ClientService<Made>;
}

/** @internal How the worker reaches its jobs, wherever they run. */
export interface OtherJobs {
  /** Of every job that is loaded. */
  names(): string[];
  /** Whether a file that is left out, in whole or in part, may have such a job. */
  mayLack(isWanted: (name: string) => boolean): boolean;
  /** Of the readings that a job has now, if it runs here. */
  readingNames(job: string): string[];
  /** A job whose replica does not answer has none. */
  readings(query: ReadingsQuery, caller: RunScope): Promise<JobReading[]>;
  latest(name: string, caller: RunScope): Promise<unknown>;
  call(name: string, input: unknown, caller: RunScope): Promise<unknown>;
}

/** `what` names the resource that needs them. */
export function otherJobsOf({ otherJobs }: ResourceContext, what: string): OtherJobs {
  if (otherJobs) return otherJobs;
  throw new ConfigError(`${what} works only in a worker`);
}

/** The run that a resource's handle serves. Pass it as the `signal` of any Pollwright wait. */
export interface RunScope extends Abortable {
  readonly jobName: string;
  /** Its series go when the job does. */
  readonly jobMetrics: MetricScope;
  /** A real signal for other libraries. It is made on first use, at a cost of microseconds. */
  readonly signal: AbortSignal;
  /** @internal It serves a slot that passed while no worker ran. */
  readonly isCatchUp?: boolean;
  /** When the run times out, on the monotonic clock. */
  readonly deadline: number;
  /** True once the job's function has finished. A handle should refuse calls that start after that. */
  readonly ended?: boolean;
  /** Calls the listener when the job's function has finished, however it did. */
  onEnd(listener: () => void): void;
}

/** For the start of each call on a handle: one that was kept past its run must not reach the device. */
export function throwIfEnded({ ended, jobName }: RunScope): void {
  if (!ended) return;
  throw new CancelledError(
    `job "${jobName}" used a resource after its run had ended: await each call, and take "use" from each run`,
  );
}

/** Something that jobs use. Declaring it opens nothing. */
export interface Resource<Handle = unknown, Shared = unknown> {
  /** Such as `"modbus"`. Resources of one kind and key share what `open` returns. */
  readonly kind: string;
  /** Such as the endpoint. It is printed, so it must hold no secret. */
  readonly key: string;
  /** Options of the shared part. Jobs that share it and disagree on one are refused. Values are not printed. */
  readonly settings?: Readonly<Record<string, unknown>> | undefined;
  /** In a cluster, jobs that share it stay on one replica. Default true. */
  readonly exclusive?: boolean | undefined;
  /** True if `open` depends only on `settings` and `files`. A reload then keeps it open while those stay the same. */
  readonly reusable?: boolean | undefined;
  /** Lines that `pollwright check` prints. */
  readonly details?: readonly string[] | undefined;
  /** Paths of files that it reads. They must exist, and `--watch` follows them. */
  readonly files?: readonly string[] | undefined;
  /** What is wrong with the declaration. Any fault stops start-up, listed with all the others. */
  readonly faults?: readonly string[] | undefined;
  /** @internal What `pollwright check` warns of, given the names of the other jobs. */
  readonly warnings?: ((otherJobs: readonly string[]) => string[]) | undefined;
  /** Called for the first job. If it fails, runs fail with its error, and each one tries it again. */
  open(context: ResourceContext): Shared | Promise<Shared>;
  /** Makes what a run finds in `use`. Its calls must end when the run aborts. */
  bind(shared: Shared, run: RunScope): Handle;
  /** Called after the last job. */
  close?(shared: Shared): unknown;
}

/** Whether it may run the user's code by itself, as a `connection()` does its protocol. */
export function holdsUsersCode({ reusable, settings = {} }: Resource): boolean {
  return !reusable || Object.values(settings).some((value) => typeof value === "function");
}

/** Declares a resource of your own, with its types inferred. */
export function defineResource<Handle, Shared>(resource: Resource<Handle, Shared>): Resource<Handle> {
  return resource;
}

/** Keeps what a declaration throws as faults, so that one bad resource does not hide the file's other faults. */
export function checkedResource<Handle, Shared>(
  kind: string,
  declare: () => Omit<Resource<Handle, Shared>, "kind">,
): Resource<Handle> {
  try {
    return { kind, ...declare() };
  } catch (error) {
    const refuse = (): never => {
      throw error;
    };
    return { kind, key: "", faults: faultsOf(error), open: refuse, bind: refuse };
  }
}
