import { messageOf } from "../../base/errors.ts";
import { isFromTimeout } from "../../jobs/accounting/last-errors.ts";
import type { ClientServiceStatistics } from "../../net/client-service/client-service.ts";
import type { DispatchEnvironment } from "../../rpc/dispatch/environment.ts";
import { callerMessage } from "../../rpc/dispatch/reply.ts";
import { adviceOn } from "./advice.ts";

const MOST_CONNECTIONS = 50;

/** By the key of a resource: how many of the jobs that use it fail, and the first error, or the first that blames it. */
export type Failures = Map<string, { jobs: number; error: unknown; isBlamed: boolean }>;

type Connection = Pick<ClientServiceStatistics, "state" | "failures"> &
  Partial<ClientServiceStatistics> & { endpoint: string; resource: string };

export interface ConnectionList {
  total: number;
  down: number;
  /** Connected, to a peer that does not answer. */
  silent: number;
  matched: number;
  list: object[];
}

/** Gives one page of the connections, a step at a time. Those in trouble come first, then those whose jobs fail. */
export function* listConnections(
  { scheduler, reactor: { clock } }: DispatchEnvironment,
  failures: Failures,
  isWanted: (endpoint: string, resource: string) => boolean,
  offset: number,
): Generator<void, ConnectionList> {
  const counts = { total: 0, down: 0, silent: 0, matched: 0 };
  const ranks: (() => object)[][] = [[], [], []];
  for (const connection of withBlamed(scheduler.resources.connections.statistics(), failures)) {
    const { endpoint, resource, state, retryAt, lastError } = connection;
    const isDown = state !== "connected" && lastError !== undefined;
    const failure = failures.get(resource);
    const silent = !isDown && failure?.isBlamed === true && isFromTimeout(failure.error);
    counts.total++;
    counts.down += Number(isDown);
    counts.silent += Number(silent);
    if (isWanted(endpoint, resource)) {
      counts.matched++;
      ranks[isDown || silent ? 0 : failure ? 1 : 2]?.push(() => ({
        ...{ endpoint, resource, state, silent, failures: connection.failures },
        nextRetryAt: retryAt === undefined ? null : Math.round(retryAt + clock.wallOffset()),
        lastError: isDown ? callerMessage(messageOf(lastError)) : null,
        failingJobs: failure?.jobs ?? 0,
        jobError: failure ? callerMessage(messageOf(failure.error)) : null,
        advice: isDown || silent ? adviceOn(messageOf(isDown ? lastError : failure?.error)) : undefined,
      }));
    }
    yield;
  }
  const page = ([] as (() => object)[]).concat(...ranks).slice(offset, offset + MOST_CONNECTIONS);
  return { ...counts, list: page.map((describe) => describe()) };
}

/** SNMP and HTTP keep no connection, so their peers are listed only while a job's error blames them. */
function* withBlamed(kept: Iterable<Connection>, failures: Failures): Generator<Connection> {
  const unlisted = new Map(failures);
  for (const connection of kept) {
    unlisted.delete(connection.resource);
    yield connection;
  }
  for (const [resource, { error, isBlamed }] of unlisted) {
    if (!isBlamed) continue;
    const lastError = isFromTimeout(error) ? undefined : (error as Error);
    yield { endpoint: resource, resource, failures: 0, state: lastError ? "waiting" : "idle", lastError };
  }
}
