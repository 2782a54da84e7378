import { messageOf } from "../../base/errors.ts";
import { isFromTimeout } from "../../jobs/accounting/last-errors.ts";
import type { DispatchEnvironment } from "../../rpc/dispatch/environment.ts";
import { callerMessage } from "../../rpc/dispatch/reply.ts";
import { adviceOn } from "./advice.ts";

const MOST_CONNECTIONS = 50;

/** By the key of a resource: how many of the jobs that use it fail, and the error of the first. */
export type Failures = Map<string, { jobs: number; readonly error: unknown }>;

export interface ConnectionList {
  total: number;
  down: number;
  /** Connected, to a peer that does not answer. */
  silent: number;
  matched: number;
  list: object[];
}

/** Gives one page of the connections, a step at a time. Those that are down come first, then those whose jobs fail. */
export function* listConnections(
  { scheduler, reactor: { clock } }: DispatchEnvironment,
  failures: Failures,
  isWanted: (endpoint: string, resource: string) => boolean,
  offset: number,
): Generator<void, ConnectionList> {
  const counts = { total: 0, down: 0, silent: 0, matched: 0 };
  const ranks: (() => object)[][] = [[], [], []];
  for (const connection of scheduler.resources.connections.statistics()) {
    const { endpoint, resource, state, retryAt, lastError } = connection;
    const isDown = state !== "connected" && lastError !== undefined;
    const failure = failures.get(resource);
    // A job may use several, so only the one that its error names is blamed.
    const silent = !isDown && isFromTimeout(failure?.error) && messageOf(failure?.error).includes(endpoint);
    counts.total++;
    counts.down += Number(isDown);
    counts.silent += Number(silent);
    if (isWanted(endpoint, resource)) {
      counts.matched++;
      ranks[isDown ? 0 : failure ? 1 : 2]?.push(() => ({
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
