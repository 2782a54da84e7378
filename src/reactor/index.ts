export { backoffPolicy, type BackoffOptions, type RetryPolicy } from "../net/client-service/backoff.ts";
export {
  ClientService,
  type ClientServiceEvent,
  type ClientServiceOptions,
  type ClientServiceState,
} from "../net/client-service/client-service.ts";
export { connectedWithin } from "../net/client-service/connected-within.ts";
export type { DatagramAddress, DatagramPort, DatagramProtocol } from "../net/datagram.ts";
export { type ClientEndpoint, connectProtocol, type ServerEndpoint } from "../net/endpoint.ts";
export {
  ConnectError,
  ConnectionClosedError,
  ConnectionDoneError,
  ConnectionLostError,
  FramingError,
  ListenError,
} from "../net/errors.ts";
export {
  Int8StringReceiver,
  Int16StringReceiver,
  Int32StringReceiver,
} from "../net/framing/length-prefixed.ts";
export { LineReceiver } from "../net/framing/lines.ts";
export { NetstringReceiver } from "../net/framing/netstrings.ts";
export type { Address, ClientTarget, ListeningPort, ServerTarget, Wire } from "../net/network.ts";
export { Protocol, type ProtocolFactory } from "../net/protocol.ts";
export type { Resolver } from "../net/resolver/resolver.ts";
export {
  clientFromString,
  registerClientPrefix,
  registerServerPrefix,
  serverFromString,
} from "../net/strings/endpoints.ts";
export { quoteStringArgument } from "../net/strings/grammar.ts";
export type { EndpointPrefix } from "../net/strings/prefix-table.ts";
export { udpClientTarget, udpServerTarget } from "../net/strings/udp.ts";
export { adoptDatagramPort } from "../net/system/adopt-datagram.ts";
export { adoptStreamConnection, adoptStreamPort } from "../net/system/adopt.ts";
export { hostsResolver } from "../net/system/resolver.ts";
export type { UdpOptions } from "../net/system/udp.ts";
export type { PullProducer, PushProducer, Transport } from "../net/transport.ts";
export { type ClientTlsOptions, wrapClientTLS } from "../net/wrap-tls.ts";
export { deferToThread } from "../threads/defer-to-thread.ts";
export { type Abortable, abortableWait, untilAborted } from "../time/abort.ts";
export type { Clock, DelayedCall } from "../time/clock.ts";
export { withTimeout } from "../time/deadline.ts";
export { LoopingCall } from "../time/looping-call.ts";
export * from "../time/tasks/index.ts";
export { react } from "./react.ts";
export type { Reactor } from "./reactor.ts";
export { createReactor } from "./system-reactor.ts";
