import * as z from "zod";
import { closest } from "../../base/suggest.ts";
import { InputError, UnknownJobError } from "../../jobs/errors.ts";
import type { ReadingsQuery } from "../../readings/query.ts";
import type { Abortable } from "../../time/abort.ts";
import { inSlices } from "../../time/slices.ts";
import type { DispatchEnvironment } from "./environment.ts";
import { reportOn } from "./job-report.ts";
import { failed, type Reply } from "./reply.ts";

const BUILT_INS = ["jobs", "pause", "resume", "call", "latest", "readings", "state", "resetState"].map(
  (name) => `worker.${name}`,
);
const MOST_CALLERS = 1000;
/** Names compared between two looks at the clock. */
const NAMES_PER_STEP = 50;

/** The `job` and `input` of a built-in method, given by name, by position, or as the job's name alone. */
export function builtInParams(params: unknown): { job: string; input: unknown } {
  const [job, input] = valuesOf(params);
  if (typeof job === "string") return { job, input };
  throw new InputError([{ field: "job", message: 'must be the name of a job, as in { "job": "meter" }' }]);
}

const readingsQuery = z.object({
  name: z.string(),
  jobs: z.array(z.string()),
  labels: z.record(z.string(), z.string()).default({}),
  maxAge: z
    .number()
    .nullish()
    .transform((age) => age ?? undefined),
});

/** The parameters of `worker.readings`. */
export function queryOf(params: unknown): ReadingsQuery {
  const { data, error } = readingsQuery.safeParse(params);
  if (data) return data;
  throw new InputError(error.issues.map(({ path, message }) => ({ field: path.join("."), message })));
}

/** The jobs that wait for a `worker.call`, which one replica names to another so that a circle shows. */
export function callersOf(params: unknown): string[] | undefined {
  const { callers } = (params ?? {}) as { callers?: unknown };
  return Array.isArray(callers) ? callers.slice(-MOST_CALLERS).map(String) : undefined;
}

function valuesOf(params: unknown): unknown[] {
  if (Array.isArray(params)) return params;
  if (typeof params !== "object" || params === null) return [params];
  // `name` lets an entry of `worker.jobs` be passed as it is.
  const { job, name, input } = params as Record<string, unknown>;
  return [job ?? name, input];
}

export async function listJobs(environment: DispatchEnvironment, signal: Abortable): Promise<Reply> {
  let list = "";
  function* report(): Generator<unknown> {
    for (const job of environment.catalog().values())
      yield (list += (list && ",") + JSON.stringify(reportOn(job, environment)));
  }
  await inSlices(environment.reactor.clock, report(), { signal });
  return { result: `[${list}]` };
}

/** Looks for the name that was meant in slices, since comparing 10,000 would make jobs late. */
export async function unknownJob(name: string, environment: DispatchEnvironment): Promise<Reply> {
  const names = name.startsWith("worker.") ? BUILT_INS : [...environment.catalog().keys()];
  let best: string | undefined;
  function* compare(): Generator<unknown> {
    for (let at = 0; at < names.length; at += NAMES_PER_STEP)
      yield (best = closest(name, [...(best ? [best] : []), ...names.slice(at, at + NAMES_PER_STEP)]));
  }
  await inSlices(environment.reactor.clock, compare());
  const known = best ? [best] : names.slice(0, NAMES_PER_STEP);
  return failed("unknown_job", new UnknownJobError(name, known).message);
}
