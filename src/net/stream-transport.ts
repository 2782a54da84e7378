import { toError } from "../base/errors.ts";
import { ConnectionDoneError, ConnectionLostError } from "./errors.ts";
import type { Address, Wire } from "./network.ts";
import type { Protocol } from "./protocol.ts";
import type { Transport } from "./transport.ts";

/** Puts a protocol on a wire. */
export function attachProtocol<Attached extends Protocol>(wire: Wire, protocol: Attached): Attached {
  const transport = new StreamTransport(wire, protocol);
  try {
    protocol.makeConnection(transport);
  } catch (error) {
    transport.abortConnection(toError(error));
  }
  return protocol;
}

/** The transport for every kind of wire, real or in memory. */
class StreamTransport implements Transport {
  readonly #wire: Wire;
  readonly #closeListeners: ((reason: Error) => void)[] = [];
  #closing = false;
  #failure: Error | undefined;
  #closedBecause: Error | undefined;

  constructor(wire: Wire, protocol: Protocol) {
    this.#wire = wire;
    const { stream } = wire;
    stream.on("data", (data: Buffer) => {
      try {
        if (!this.disconnecting) protocol.dataReceived(data);
      } catch (error) {
        this.abortConnection(toError(error));
      }
    });
    stream.on("end", () => this.loseConnection());
    stream.on("error", (error) => this.abortConnection(error));
    if (stream.closed) queueMicrotask(() => this.#closed(protocol));
    else stream.once("close", () => this.#closed(protocol));
  }

  get disconnecting(): boolean {
    return this.#closing || this.#wire.stream.destroyed;
  }

  write(data: Uint8Array | string): void {
    if (!this.disconnecting) this.#wire.stream.write(data);
  }

  loseConnection(): void {
    if (this.disconnecting) return;
    this.#closing = true;
    const { stream } = this.#wire;
    stream.end(() => stream.destroy());
  }

  abortConnection(cause: Error = new Error("aborted")): void {
    this.#failure ??= cause;
    this.#wire.stream.destroy();
  }

  getPeer(): Address {
    return this.#wire.peer;
  }

  getHost(): Address {
    return this.#wire.host;
  }

  onClose(listener: (reason: Error) => void): void {
    if (this.#closedBecause) listener(this.#closedBecause);
    else this.#closeListeners.push(listener);
  }

  #closed(protocol: Protocol): void {
    const cause = this.#failure;
    const reason = cause
      ? new ConnectionLostError(`connection lost: ${cause.message}`, { cause })
      : new ConnectionDoneError("connection closed");
    this.#closedBecause = reason;
    for (const listener of this.#closeListeners.splice(0)) listener(reason);
    protocol.connectionLost(reason);
  }
}
