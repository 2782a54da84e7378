import { once } from "node:events";
import { fstatSync, readFileSync } from "node:fs";
import net from "node:net";
import { PollwrightError } from "../../base/errors.ts";
import { abortableWait } from "../../time/abort.ts";
import type { Address, DialOptions, ListeningPort, Wire } from "../network.ts";
import { raceAddresses } from "../resolver/race.ts";
import { DialledSocket } from "./dialled-socket.ts";
import { sendSocket } from "./send-socket.ts";

/** Probes keep an idle connection in a router's table, and find a dead peer between two slow polls. */
const KEEP_ALIVE_AFTER = 30_000;

/** 4 or 6, or 0 for text that is no IP address. */
export function ipFamily(text: string): number {
  return net.isIP(text);
}

export async function dialHost(
  { host, port }: { host: string; port: number },
  localAddress: string | undefined,
  options: DialOptions,
): Promise<Wire> {
  const dial = (address: string, signal: AbortSignal): Promise<Wire> =>
    dialSocket({ host: address, port, localAddress }, signal);
  if (ipFamily(host) !== 0) return dial(host, options.signal);
  const family = localAddress === undefined ? undefined : ipFamily(localAddress);
  const found = await options.resolver(host, { signal: options.signal });
  const addresses = found.filter((address) => family === undefined || ipFamily(address) === family);
  if (addresses.length === 0)
    throw new PollwrightError(`${host} has no IP${family ? `v${family}` : ""} address`);
  return raceAddresses(addresses, dial, options);
}

export function dialSocket(options: net.SocketConnectOpts, signal: AbortSignal): Promise<Wire> {
  return abortableWait(signal, (resolve, reject) => {
    const socket = new DialledSocket().connect(options);
    socket.on("error", reject);
    socket.once("connect", () => resolve(wireOf(socket, "path" in options ? options.path : undefined)));
    return () => socket.destroy();
  });
}

/** Listens on a new socket, on a descriptor that already listens, or on a server sent by another process. */
export async function listenSocket(
  where: net.ListenOptions | { fd: number } | net.Server,
  accept: (wire: Wire) => void,
): Promise<ListeningPort> {
  const server = where instanceof net.Server ? where : net.createServer();
  if (server !== where) await once(server.listen(where), "listening");
  const bound = server.address() ?? unixPathOf("fd" in where ? where.fd : undefined);
  const path = typeof bound === "string" ? bound : undefined;
  const address: Address =
    typeof bound === "string"
      ? { type: "unix", path: bound }
      : { type: "tcp", host: bound.address, port: bound.port };
  server.on("connection", (socket) => accept(wireOf(socket, path)));
  // Failing to accept one connection, for want of descriptors, say, is no reason to end the process.
  server.on("error", (error) => process.emitWarning(error));
  return {
    getHost: () => address,
    stopListening() {
      server.close();
      return Promise.resolve();
    },
  };
}

/** `path` is given for a UNIX socket. */
export function wireOf(socket: net.Socket, path: string | undefined): Wire {
  if (path === undefined) socket.setNoDelay(true).setKeepAlive(true, KEEP_ALIVE_AFTER);
  return {
    stream: socket,
    ...addressesOf(socket, path),
    reset() {
      // libuv refuses to reset a socket that is shutting down, and then never closes it.
      if (path === undefined && !socket.writableEnded) socket.resetAndDestroy();
    },
    handOver: (receiver, message) => sendSocket(socket, receiver, message),
  };
}

export function addressesOf(socket: net.Socket, path: string | undefined): Pick<Wire, "peer" | "host"> {
  const addressOf = (host = "", port = 0): Address =>
    path === undefined ? { type: "tcp", host, port } : { type: "unix", path };
  return {
    peer: addressOf(socket.remoteAddress, socket.remotePort),
    host: addressOf(socket.localAddress, socket.localPort),
  };
}

/** Node cannot ask an inherited UNIX socket for its path, but Linux lists it. Elsewhere it is empty. */
export function unixPathOf(descriptor: number | undefined): string {
  if (descriptor === undefined) return "";
  try {
    const row = new RegExp(`^(?:\\S+ +){6}${fstatSync(descriptor).ino} (.+)$`, "m");
    return row.exec(readFileSync("/proc/net/unix", "utf8"))?.[1] ?? "";
  } catch {
    return "";
  }
}
