import net from "node:net";
import { ConfigError, messageOf } from "../../base/errors.ts";
import { buildProtocolOn, ServerEndpoint } from "../endpoint.ts";
import type { ListeningPort, NetworkReactor } from "../network.ts";
import type { Protocol, ProtocolFactory } from "../protocol.ts";
import { listenSocket, unixPathOf, wireOf } from "./sockets.ts";

/** Serves a socket that already listens: an inherited descriptor, or a server sent over Node's IPC channel. */
export function adoptStreamPort(
  reactor: NetworkReactor,
  source: number | net.Server,
  factory: ProtocolFactory,
): Promise<ListeningPort> {
  const name = typeof source === "number" ? `descriptor ${source}` : "an adopted server";
  return new ServerEndpoint(reactor, {
    name,
    address: { type: "other", name },
    bind: (accept) => listenSocket(typeof source === "number" ? { fd: source } : source, accept),
  }).listen(factory);
}

/** Puts a protocol on an open connection: an inherited descriptor, or a socket sent over Node's IPC channel. */
export function adoptStreamConnection<Made extends Protocol>(
  reactor: NetworkReactor,
  source: number | net.Socket,
  factory: ProtocolFactory<Made>,
): Made {
  const socket = source instanceof net.Socket ? source : openDescriptor(source);
  const path = socket.localAddress ? undefined : unixPathOf(typeof source === "number" ? source : undefined);
  // A server made with `pauseOnConnect` hands out paused sockets.
  return buildProtocolOn(wireOf(socket.resume(), path), factory, reactor.clock);
}

function openDescriptor(fd: number): net.Socket {
  try {
    if (!Number.isInteger(fd)) throw new Error("give a descriptor or a net.Socket");
    return new net.Socket({ fd, readable: true, writable: true });
  } catch (error) {
    throw new ConfigError(`cannot adopt ${fd} as a connection: ${messageOf(error)}`);
  }
}
