import { PollwrightError } from "../base/errors.ts";
import type { Address } from "./network.ts";
import type { Transport } from "./transport.ts";

/** One side of a conversation over one connection. Subclass it and override the events you need. */
export class Protocol {
  #transport: Transport | undefined;

  get transport(): Transport {
    if (!this.#transport) throw new PollwrightError("this protocol has not been connected yet");
    return this.#transport;
  }

  /** Called by whatever makes the connection. Override `connectionMade` instead. */
  makeConnection(transport: Transport): void {
    this.#transport = transport;
    this.connectionMade();
  }

  connectionMade(): void {}

  /** Bytes arrive in pieces of any size. An error thrown here aborts the connection. */
  dataReceived(data: Buffer): void {
    void data;
  }

  /** The peer has sent all that it will. Override it to go on writing, and then close yourself. */
  readConnectionLost(): void {
    this.transport.loseConnection();
  }

  /** Called once. The reason is a `ConnectionDoneError` or a `ConnectionLostError`. */
  connectionLost(reason: Error): void {
    void reason;
  }
}

/** Makes a protocol for each new connection. */
export type ProtocolFactory<Made extends Protocol = Protocol> = (peer: Address) => Made;

export function factoryOf<Made extends Protocol>(
  protocol: (new () => Made) | ProtocolFactory<Made>,
): ProtocolFactory<Made> {
  if (protocol.prototype instanceof Protocol) return () => new (protocol as new () => Made)();
  return protocol as ProtocolFactory<Made>;
}
