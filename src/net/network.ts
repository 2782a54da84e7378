import type { Duplex } from "node:stream";
import type { Clock } from "../time/clock.ts";

export type Address =
  | { readonly type: "tcp"; readonly host: string; readonly port: number }
  | { readonly type: "unix"; readonly path: string }
  | { readonly type: "other"; readonly name: string };

/** The address as an endpoint string that a client could dial. */
export function formatAddress(address: Address): string {
  if (address.type === "other") return address.name;
  if (address.type === "unix") return `unix:${address.path}`;
  return `tcp:${address.host.includes(":") ? `[${address.host}]` : address.host}:${address.port}`;
}

/** An open byte stream, before any protocol is put on it. Its owner must handle the stream's errors. */
export interface Wire {
  readonly stream: Duplex;
  readonly peer: Address;
  readonly host: Address;
}

export interface ListeningPort {
  /** Where it really listens: port 0 has become the port chosen. */
  getHost(): Address;
  /** Accepts no more. Connections already made stay open. */
  stopListening(): Promise<void>;
}

/** A parsed client endpoint. Making one opens nothing. */
export interface ClientTarget {
  /** One spelling for all that mean the same peer, free of secrets: the key for sharing, and the metric label. */
  readonly name: string;
  /** How long connecting may take, in milliseconds. */
  readonly timeout: number;
  /** Connects for real. A fake network never calls it, and looks the peer up by `name`. */
  dial(options: { signal: AbortSignal }): Promise<Wire>;
}

/** A parsed server endpoint. Making one opens nothing. */
export interface ServerTarget {
  readonly name: string;
  /** The address asked for. */
  readonly address: Address;
  /** Listens for real. A fake network never calls it. */
  bind(accept: (wire: Wire) => void): Promise<ListeningPort>;
}

/** The seam between the worker and the machine's sockets. */
export interface Network {
  connect(target: ClientTarget, signal: AbortSignal): Promise<Wire>;
  listen(target: ServerTarget, accept: (wire: Wire) => void): Promise<ListeningPort>;
}

/** The part of the reactor that connections need. */
export interface NetworkReactor {
  readonly clock: Clock;
  readonly network: Network;
  /** A number from 0 up to 1. */
  readonly random: () => number;
}
