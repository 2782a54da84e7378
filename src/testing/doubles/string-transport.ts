import { PollwrightError } from "../../base/errors.ts";
import { closeReason } from "../../net/errors.ts";
import type { Address, HandleReceiver } from "../../net/network.ts";
import type { Protocol } from "../../net/protocol.ts";
import {
  DEFAULT_WRITE_BUFFER_LIMIT,
  joinParts,
  type PullProducer,
  type Transport,
} from "../../net/transport.ts";

/** A transport that keeps what is written to it, and notes what is asked of it. It does nothing by itself. */
export class StringTransport implements Transport {
  readonly bufferedBytes = 0;
  writeBufferLimit = DEFAULT_WRITE_BUFFER_LIMIT;
  disconnecting = false;
  aborted = false;
  writeClosed = false;
  /** What was given to `loseConnection` or `abortConnection`. */
  cause: Error | undefined;
  /** Whether the protocol wants to read. */
  producerState: "producing" | "paused" | "stopped" = "producing";
  producer: PullProducer | undefined;
  streaming: boolean | undefined;
  readonly handlesSent: { receiver: HandleReceiver; message: object | string }[] = [];
  readonly #peer: Address;
  readonly #host: Address;
  readonly #closeListeners: ((reason: Error) => void)[] = [];
  #written: Buffer[] = [];
  #protocol: Protocol | undefined;
  #closedBecause: Error | undefined;

  constructor({ peer, host }: { peer?: Address; host?: Address } = {}) {
    this.#peer = peer ?? { type: "tcp", host: "192.0.2.2", port: 54321 };
    this.#host = host ?? { type: "tcp", host: "192.0.2.1", port: 12345 };
  }

  /** Connects a protocol, which `receive` and `disconnect` then reach. */
  attach<Attached extends Protocol>(protocol: Attached): Attached {
    this.#protocol = protocol;
    protocol.makeConnection(this);
    return protocol;
  }

  /** Hands the protocol bytes from the peer. What it throws is thrown here. */
  receive(data: Uint8Array | string): void {
    if (!this.#protocol)
      throw new PollwrightError("there is no protocol to receive this: call attach() first");
    if (!this.disconnecting) this.#protocol.dataReceived(Buffer.from(data));
  }

  /** Ends the connection, and tells the protocol. The reason follows from how it was closed, unless given. */
  disconnect(reason: Error = closeReason(this.cause)): void {
    if (this.#closedBecause) return;
    this.loseConnection();
    this.#closedBecause = reason;
    for (const listener of this.#closeListeners.splice(0)) listener(reason);
    this.#protocol?.connectionLost(reason);
  }

  /** All that was written since the last `clear`. */
  value(): Buffer {
    return Buffer.concat(this.#written);
  }

  clear(): void {
    this.#written = [];
  }

  write(data: Uint8Array | string): void {
    if (!this.disconnecting && !this.writeClosed) this.#written.push(Buffer.from(data));
  }

  writeSequence(parts: Iterable<Uint8Array | string>): void {
    this.write(joinParts(parts));
  }

  cork(): void {}

  loseConnection(cause?: Error): void {
    if (this.disconnecting) return;
    this.disconnecting = true;
    this.cause = cause;
    this.#stopProducer();
  }

  loseWriteConnection(): void {
    this.writeClosed = true;
    this.#stopProducer();
  }

  abortConnection(cause: Error = new Error("aborted")): void {
    this.aborted = true;
    this.loseConnection(cause);
    this.cause ??= cause;
  }

  pauseProducing(): void {
    if (!this.disconnecting) this.producerState = "paused";
  }

  resumeProducing(): void {
    if (!this.disconnecting) this.producerState = "producing";
  }

  stopProducing(): void {
    this.producerState = "stopped";
    this.loseConnection();
  }

  registerProducer(producer: PullProducer, streaming: boolean): void {
    if (this.producer) throw new PollwrightError("a producer is already registered: unregister it first");
    if (this.disconnecting || this.writeClosed) return producer.stopProducing();
    this.producer = producer;
    this.streaming = streaming;
  }

  unregisterProducer(): void {
    this.producer = this.streaming = undefined;
  }

  handOver(receiver: HandleReceiver, message: object | string = "connection"): Promise<void> {
    this.handlesSent.push({ receiver, message });
    this.loseConnection();
    return Promise.resolve();
  }

  getPeer(): Address {
    return this.#peer;
  }

  getHost(): Address {
    return this.#host;
  }

  onClose(listener: (reason: Error) => void): void {
    if (this.#closedBecause) listener(this.#closedBecause);
    else this.#closeListeners.push(listener);
  }

  #stopProducer(): void {
    const { producer } = this;
    this.unregisterProducer();
    producer?.stopProducing();
  }
}
