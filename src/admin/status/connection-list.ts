import { messageOf } from "../../base/errors.ts";
import type { DispatchEnvironment } from "../../rpc/dispatch/environment.ts";
import { callerMessage } from "../../rpc/dispatch/reply.ts";
import type { Query } from "./query.ts";

const MOST_CONNECTIONS = 50;

export interface ConnectionList {
  total: number;
  down: number;
  matched: number;
  list: object[];
}

/** Fills in the list, a step at a time. Connections that are down come first. */
export function* listConnections(
  { scheduler, reactor: { clock } }: DispatchEnvironment,
  { matches }: Query,
  into: ConnectionList,
): Generator<void> {
  const down: object[] = [];
  const up: object[] = [];
  for (const { endpoint, state, failures, retryAt, lastError } of scheduler.connections.statistics()) {
    const isDown = state !== "connected" && lastError !== undefined;
    const list = isDown ? down : up;
    into.total++;
    into.down += Number(isDown);
    const isMatch = matches(endpoint);
    into.matched += Number(isMatch);
    if (isMatch && list.length < MOST_CONNECTIONS) {
      list.push({
        endpoint,
        state,
        failures,
        nextRetryAt: retryAt === undefined ? null : Math.round(retryAt + clock.wallOffset()),
        lastError: isDown ? callerMessage(messageOf(lastError)) : null,
      });
    }
    yield;
  }
  into.list = [...down, ...up].slice(0, MOST_CONNECTIONS);
}
