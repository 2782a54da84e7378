import { VERSION } from "../../base/version.ts";
import { type Job, listenOf } from "../../jobs/definition/job.ts";
import { reportOn } from "../../rpc/dispatch/job-report.ts";
import { callerMessage } from "../../rpc/dispatch/reply.ts";
import type { Abortable } from "../../time/abort.ts";
import { inSlices } from "../../time/slices.ts";
import { type ConnectionList, listConnections } from "./connection-list.ts";
import type { StatusEnvironment } from "./environment.ts";
import { HEALTHS, type Health, healthOf } from "./health.ts";
import type { Query } from "./query.ts";

/** Jobs judged between two looks at the clock. */
const JOBS_PER_STEP = 64;
const MOST_FAULTS = 20;

/** The JSON of `/api/jobs`: one page of the jobs, worst first, and the connections that most need a look. */
export async function snapshot(
  environment: StatusEnvironment,
  query: Query,
  signal: Abortable,
): Promise<string> {
  const { clock } = environment.reactor;
  const byHealth = Object.fromEntries(HEALTHS.map((health) => [health, [] as Job[]])) as Record<
    Health,
    Job[]
  >;
  const total = environment.catalog().size;
  await inSlices(clock, sortJobs(environment, query, byHealth), { signal });
  const counts = Object.fromEntries(HEALTHS.map((health) => [health, byHealth[health].length]));
  const matched = ([] as Job[]).concat(
    ...(query.health ? [query.health] : HEALTHS).map((key) => byHealth[key]),
  );

  const rows: string[] = [];
  const connections: ConnectionList = { total: 0, down: 0, matched: 0, list: [] };
  function* describe(): Generator<unknown> {
    for (const job of matched.slice(query.offset, query.offset + query.limit))
      yield rows.push(JSON.stringify(rowFor(job, environment)));
    yield* listConnections(environment, query, connections);
  }
  await inSlices(clock, describe(), { signal });

  const head = {
    ...headOf(environment),
    total,
    counts,
    matched: matched.length,
    outputs: environment.outputs(),
  };
  return `${JSON.stringify({ ...head, connections }).slice(0, -1)},"jobs":[${rows.join(",")}]}`;
}

/** What every page shows. */
export function headOf(environment: StatusEnvironment): object {
  const faults = environment.reloadFaults();
  return {
    version: VERSION,
    now: Math.floor(environment.reactor.clock.wallNow()),
    reloadFaults: faults.slice(0, MOST_FAULTS).map(callerMessage),
    leftOut: [...(environment.catalog().leftOut?.keys() ?? [])].slice(0, MOST_FAULTS),
  };
}

/** Within one health the jobs keep their files' order, so nothing needs comparing. */
function* sortJobs(
  environment: StatusEnvironment,
  { matches }: Query,
  byHealth: Record<Health, Job[]>,
): Generator<void> {
  let seen = 0;
  for (const job of environment.catalog().values()) {
    if (matches(job.name, job.labels)) byHealth[healthOf(job, environment)].push(job);
    if (++seen % JOBS_PER_STEP === 0) yield;
  }
}

export function rowFor(job: Job, environment: StatusEnvironment): object {
  const ledger = environment.scheduler.runners.get(job.name)?.ledger;
  return {
    ...reportOn(job, environment),
    health: healthOf(job, environment),
    labels: job.labels ?? {},
    takesInput: job.definition.input !== undefined,
    listens: listenOf(job) !== undefined,
    slots: ledger?.recentSlots() ?? [],
    // NaN, before the first run, becomes null.
    lastDrift: ledger?.lastDrift ?? null,
    lastDuration: ledger?.lastDuration ?? null,
  };
}
