import { VERSION } from "../../base/version.ts";
import { peerOf } from "../../jobs/accounting/last-errors.ts";
import type { Job } from "../../jobs/definition/job.ts";
import type { Abortable } from "../../time/abort.ts";
import { inSlices } from "../../time/slices.ts";
import { type ConnectionList, type Failures, listConnections } from "./connection-list.ts";
import type { StatusEnvironment } from "./environment.ts";
import { MOST_FAULTS, shownFaults } from "./faults.ts";
import { HEALTHS, type Health, healthOf } from "./health.ts";
import { listOutputs } from "./output-list.ts";
import type { Query } from "./query.ts";

/** Jobs judged between two looks at the clock. */
const JOBS_PER_STEP = 64;

export function byHealth<Value>(make: (health: Health) => Value): Record<Health, Value> {
  return Object.fromEntries(HEALTHS.map((health) => [health, make(health)])) as Record<Health, Value>;
}

/**
 * Looks once at every job and connection. `head` is what every page shows, whatever its filter, and the connections
 * of the jobs that match. Within one health the jobs keep their files' order, so nothing needs comparing.
 */
export async function survey(
  environment: StatusEnvironment,
  query: Query,
  signal: Abortable,
): Promise<{ head: object; matched: Record<Health, Job[]> }> {
  const { scheduler, reactor, clustered } = environment;
  const { name, resource, filter, matches } = query;
  const matched = byHealth((): Job[] => []);
  const totals = byHealth(() => 0);
  const failures: Failures = new Map();
  /** The keys of the resources that the matching jobs use. Without a filter, all are wanted. */
  const used = name === undefined && resource === undefined && !filter ? undefined : new Set<string>();
  let connections: ConnectionList | undefined;

  function isMatch(job: Job): boolean {
    if (name !== undefined) return job.name === name;
    if (resource !== undefined && !job.resources.some(([, { key }]) => key === resource)) return false;
    return matches(job.name, job.labels);
  }

  function isWanted(endpoint: string, key: string): boolean {
    if (resource !== undefined) return key === resource;
    return !used || used.has(key) || (name === undefined && matches(endpoint));
  }

  function noteFailure(job: Job): void {
    const error = scheduler.runners.get(job.name)?.ledger.trouble.lastError;
    for (const [, { key }] of job.resources) {
      const failure = failures.get(key) ?? { jobs: 0, error, isBlamed: false };
      failures.set(key, failure);
      failure.jobs++;
      if (!failure.isBlamed && peerOf(error) === key) Object.assign(failure, { error, isBlamed: true });
    }
  }

  function* look(): Generator<void> {
    let seen = 0;
    for (const job of environment.catalog().values()) {
      const health = healthOf(job, environment);
      totals[health]++;
      if (health === "failing") noteFailure(job);
      if (isMatch(job)) {
        matched[health].push(job);
        if (used) for (const [, { key }] of job.resources) used.add(key);
      }
      if (++seen % JOBS_PER_STEP === 0) yield;
    }
    connections = yield* listConnections(environment, failures, isWanted, query.connectionOffset);
  }

  await inSlices(reactor.clock, look(), { signal });
  const faults = environment.reloadFaults();
  const head = {
    version: VERSION,
    now: Math.floor(reactor.clock.wallNow()),
    reloadFaults: await shownFaults(faults),
    reloadFaultCount: faults.length,
    leftOut: [...(environment.catalog().leftOut?.keys() ?? [])].slice(0, MOST_FAULTS),
    outputs: listOutputs(environment),
    ...{ clustered, totals, connections, hung: scheduler.hung.places.size },
  };
  return { head, matched };
}
