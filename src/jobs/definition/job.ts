import type { RetryPolicy } from "../../net/client-service/backoff.ts";
import type { Schedule } from "../../time/schedule.ts";
import type { Resource } from "../resources/resource.ts";
import type { JobDefinition, RunContext } from "./define-job.ts";
import type { NamedOutput } from "./outputs.ts";

/** A job that has been checked, with its defaults filled in. Durations are milliseconds. */
export interface Job {
  readonly name: string;
  readonly group: string;
  /** Where it came from, as faults name it. */
  readonly file: string;
  readonly schedule: Schedule | undefined;
  readonly runAtStart: boolean;
  readonly precise: boolean;
  readonly timeout: number;
  readonly labels: Readonly<Record<string, string>> | undefined;
  readonly staleAfter: number;
  readonly concurrency: number;
  /** As JSON. */
  readonly firstState: string | undefined;
  readonly catchUp: number | undefined;
  readonly retry: { readonly attempts: number; readonly delayAfter: RetryPolicy } | undefined;
  readonly resources: readonly (readonly [name: string, resource: Resource])[];
  readonly definition: JobDefinition;
}

/** Where a driver's job keeps its `Listen`. A symbol is no option, and a spread still copies it. */
export const LISTEN = Symbol("listen");

/** Hears messages until the context's signal aborts. The job is called once for each `input`. */
export type Listen = (
  context: RunContext,
  line: {
    readonly hear: (input: unknown, acknowledge: (() => void) | undefined) => boolean;
    readonly room: () => Promise<void>;
    readonly workerName: () => Promise<string>;
  },
) => unknown;

export function listenOf({ definition }: Pick<Job, "definition">): Listen | undefined {
  return (definition as { [LISTEN]?: Listen })[LISTEN];
}

/** Jobs by name, and the outputs that their folder declares. */
export type Catalog = ReadonlyMap<string, Job> & {
  readonly outputs?: readonly NamedOutput[];
  /** The files that `keepGoing` leaves out, in whole or in part, each with the job names that it is known to have. */
  readonly leftOut?: ReadonlyMap<string, readonly string[] | "any">;
};

/** Resources with the same id share what they open. */
export function resourceId({ kind, key }: Resource): string {
  return `${kind} ${key}`;
}

/** The names of the jobs that a job has in its `use`. */
export function usedJobs({ resources }: Job): string[] {
  return resources.filter(([, { kind }]) => kind === "job").map(([, { key }]) => key);
}
