import type { RemoteInfo, Socket } from "node:dgram";
import { once } from "node:events";
import { SocketAddress } from "node:net";
import { Duplex } from "node:stream";
import { codeOf, PollwrightError } from "../../base/errors.ts";
import type { DatagramAddress } from "../datagram.ts";
import { type Address, type DialOptions, type ListeningPort, udpName, type Wire } from "../network.ts";
import { ipFamily } from "./sockets.ts";

/** A server cannot tell when a client has gone, so past this many it forgets the one it heard from longest ago. */
const MOST_CLIENTS = 1024;

/** So many replies at once still fit in one socket's buffer. */
const PEERS_PER_SOCKET = 64;
const SHARED_BUFFER = 2 ** 20;

export interface UdpOptions {
  /**
   * `"own"`, the default, is a socket that hears only its peer, and learns at once that nothing listens there.
   * `"shared"` hears only its peer too, over a socket that serves up to 64. `"open"` is a socket that hears anyone.
   */
  readonly socket?: "own" | "shared" | "open" | undefined;
}

/** The datagrams to and from one peer. Those that find its buffer full are dropped, as the network would. */
class DatagramStream extends Duplex {
  constructor(
    send: (data: Buffer, done: (error: Error | null) => void) => void,
    close: (done: () => void) => void,
  ) {
    super({
      read() {},
      write: (data: Buffer, _encoding, done) => send(data, (error) => done(error && explain(error))),
      destroy: (error, done) => close(() => done(error)),
    });
  }

  receive(data: Buffer): void {
    if (!this.destroyed && this.readableLength < this.readableHighWaterMark) this.push(data);
  }
}

export async function dialUdp(
  { host, port }: DatagramAddress,
  bindAddress: string | undefined,
  { resolver, signal }: DialOptions,
  { socket: kind = "own" }: UdpOptions = {},
): Promise<Wire> {
  const found = ipFamily(host) === 0 ? await resolver(host, { signal }) : [host];
  // There is no handshake to show which address works, and devices are far likelier to have IPv4.
  const family = bindAddress === undefined ? 4 : ipFamily(bindAddress);
  const address = found.find((each) => ipFamily(each) === family) ?? (bindAddress ? undefined : found[0]);
  if (address === undefined) throw new PollwrightError(`${host} has no IPv${family} address`);
  if (kind !== "own") return UnconnectedSocket.dial({ address, port }, bindAddress, kind === "open");
  const socket = await bindSocket(ipFamily(address), bindAddress, 0);
  try {
    socket.connect(port, address);
    await once(socket, "connect", { signal });
  } catch (error) {
    socket.close();
    throw error;
  }
  const peer = socket.remoteAddress();
  const stream = new DatagramStream(
    (data, done) => socket.send(data, done),
    (done) => socket.close(done),
  );
  socket.on("error", (error) => stream.destroy(explain(error)));
  socket.on("message", (data, from) => {
    // The system filters by sender too, but not what came before the socket was connected.
    if (from.port === peer.port && from.address === peer.address) stream.receive(data);
  });
  return { stream: stream.on("error", () => {}), peer: addressOf(peer), host: addressOf(socket.address()) };
}

/** A socket that sends to several peers, and tells their datagrams apart by the sender. */
class UnconnectedSocket {
  static readonly #all = new Set<UnconnectedSocket>();
  /** A peer has its place from the moment that it is dialled, and its stream once the socket is bound. */
  readonly #peers = new Map<string, DatagramStream | undefined>();
  readonly #bound: Promise<Socket>;

  private constructor(
    private readonly family: number,
    private readonly bindAddress: string | undefined,
    private readonly hearsAnyone: boolean,
  ) {
    this.#bound = bindSocket(family, bindAddress, 0, SHARED_BUFFER).then((socket) =>
      socket
        .on("error", (error) => [...this.#peers.values()].forEach((stream) => stream?.destroy(error)))
        .on("message", (data, from) => this.#peers.get(hearsAnyone ? "" : keyOf(from))?.receive(data)),
    );
    UnconnectedSocket.#all.add(this);
  }

  static dial(peer: Peer, bindAddress: string | undefined, hearsAnyone: boolean): Promise<Wire> {
    const family = ipFamily(peer.address);
    // Senders are named in the shortest form of their address.
    const short = family === 6 ? new SocketAddress({ address: withoutZone(peer), family: "ipv6" }) : peer;
    const key = hearsAnyone ? "" : keyOf({ address: short.address, port: peer.port });
    const suits = (each: UnconnectedSocket): boolean =>
      each.family === family && each.bindAddress === bindAddress && each.hearsAnyone === hearsAnyone;
    const found = [...UnconnectedSocket.#all].find(
      (each) => suits(each) && each.#peers.size < PEERS_PER_SOCKET && !each.#peers.has(key),
    );
    return (found ?? new UnconnectedSocket(family, bindAddress, hearsAnyone)).#join(key, peer);
  }

  async #join(key: string, peer: Peer): Promise<Wire> {
    this.#peers.set(key, undefined);
    const socket = await this.#bound.catch((error: unknown) => {
      UnconnectedSocket.#all.delete(this);
      throw error;
    });
    const stream = new DatagramStream(
      (data, done) => socket.send(data, peer.port, peer.address, done),
      (done) => {
        this.#peers.delete(key);
        if (this.#peers.size > 0) return done();
        UnconnectedSocket.#all.delete(this);
        socket.close(done);
      },
    );
    this.#peers.set(key, stream);
    return { stream: stream.on("error", () => {}), peer: addressOf(peer), host: addressOf(socket.address()) };
  }
}

type Peer = Pick<RemoteInfo, "address" | "port">;

const withoutZone = ({ address }: Peer): string => address.replace(/%.*/, "");
const keyOf = (peer: Peer): string => `${withoutZone(peer)} ${peer.port}`;

/** Gives each sender a wire of its own. */
export async function listenUdp(
  local: DatagramAddress,
  accept: (wire: Wire) => void,
): Promise<ListeningPort> {
  const socket = await bindSocket(ipFamily(local.host), local.host, local.port);
  const host = addressOf(socket.address());
  const clients = new Map<string, DatagramStream>();
  const admit = (from: RemoteInfo): DatagramStream => {
    const stream = new DatagramStream(
      (data, done) => socket.send(data, from.port, from.address, done),
      (done) => done(),
    );
    accept({ stream: stream.on("error", () => {}), peer: addressOf(from), host });
    return stream;
  };
  socket.on("error", (error) => process.emitWarning(error));
  socket.on("message", (data, from) => {
    const key = `${from.address} ${from.port}`;
    const known = clients.get(key);
    const stream = known && !known.destroyed ? known : admit(from);
    clients.delete(key);
    clients.set(key, stream);
    for (const [oldest, forgotten] of clients) {
      if (clients.size <= MOST_CLIENTS) break;
      clients.delete(oldest);
      forgotten.destroy();
    }
    stream.receive(data);
  });
  let closed: Promise<void> | undefined;
  return {
    getHost: () => host,
    stopListening() {
      for (const stream of clients.values()) stream.destroy();
      return (closed ??= new Promise((resolve) => socket.close(resolve)));
    },
  };
}

async function bindSocket(
  family: number,
  address: string | undefined,
  port: number,
  bufferSize?: number,
): Promise<Socket> {
  const { createSocket } = await import("node:dgram");
  const socket = createSocket({ type: family === 6 ? "udp6" : "udp4", recvBufferSize: bufferSize });
  try {
    await once(socket.bind(port, address), "listening");
    return socket;
  } catch (error) {
    socket.close();
    throw error;
  }
}

function addressOf({ address: host, port }: Peer): Address {
  return { type: "other", name: udpName({ host, port }) };
}

function explain(cause: Error): Error {
  if (codeOf(cause) !== "ECONNREFUSED") return cause;
  return new PollwrightError("nothing listens on that UDP port (ECONNREFUSED)", { cause });
}
