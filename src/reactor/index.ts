export { backoffPolicy, type BackoffOptions, type RetryPolicy } from "../net/client-service/backoff.ts";
export {
  ClientService,
  type ClientServiceEvent,
  type ClientServiceOptions,
  type ClientServiceState,
} from "../net/client-service/client-service.ts";
export type { ClientEndpoint, ServerEndpoint } from "../net/endpoint.ts";
export {
  ConnectError,
  ConnectionClosedError,
  ConnectionDoneError,
  ConnectionLostError,
  ListenError,
} from "../net/errors.ts";
export type { Address, ListeningPort } from "../net/network.ts";
export { Protocol, type ProtocolFactory } from "../net/protocol.ts";
export { clientFromString, serverFromString } from "../net/strings/endpoints.ts";
export type { Transport } from "../net/transport.ts";
export { deferToThread } from "../threads/defer-to-thread.ts";
export type { Clock, DelayedCall } from "../time/clock.ts";
export { withTimeout } from "../time/deadline.ts";
export { LoopingCall } from "../time/looping-call.ts";
export * from "../time/tasks/index.ts";
export type { Reactor } from "./reactor.ts";
export { createReactor } from "./system-reactor.ts";
