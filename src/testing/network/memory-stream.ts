import { Duplex } from "node:stream";
import type { Clock, DelayedCall } from "../../time/clock.ts";

/** What a link holds in flight before the sender has to wait, like a socket's buffers. */
const WINDOW = 64 * 1024;

/** The state of the path to one peer, shared by all connections to it. */
export interface LinkConditions {
  latency: number;
  /** While true, nothing is delivered. */
  held: boolean;
}

interface Packet {
  readonly content: Buffer | "end" | "close";
  readonly arrivesAt: number;
  readonly onArrival: (() => void) | undefined;
}

/** One end of a connection in memory, with TCP's ordering, half-close and back-pressure. */
export class MemoryStream extends Duplex {
  #peer: MemoryStream = this;
  readonly #outbox: Packet[] = [];
  #inFlight = 0;
  #writeDone: (() => void) | undefined;
  #timer: DelayedCall | undefined;
  #wantsData = true;
  #sawEnd = false;

  private constructor(
    private readonly clock: Clock,
    private readonly link: LinkConditions,
    private readonly isClient: boolean,
  ) {
    super({ allowHalfOpen: true });
  }

  static pair(
    clock: Clock,
    link: LinkConditions = { latency: 0, held: false },
  ): [client: MemoryStream, server: MemoryStream] {
    const client = new MemoryStream(clock, link, true);
    const server = new MemoryStream(clock, link, false);
    client.#peer = server;
    server.#peer = client;
    return [client, server];
  }

  override _write(chunk: Buffer, _encoding: string, done: () => void): void {
    this.#inFlight += chunk.length;
    this.#send(chunk);
    if (this.#inFlight <= WINDOW) done();
    else this.#writeDone = done;
  }

  override _final(done: () => void): void {
    this.#send("end");
    done();
  }

  override _read(): void {
    this.#wantsData = true;
    if (this.#peer.#outbox.length > 0) queueMicrotask(this.#peer.deliver);
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.#send("close");
    queueMicrotask(this.#peer.deliver);
    done(error);
  }

  /** Ends this side as a reset from the network would. */
  reset(): void {
    this.destroy(Object.assign(new Error("read ECONNRESET"), { code: "ECONNRESET" }));
  }

  /** Resolves when bytes that are sent now would arrive, for a fake that sends none. */
  travel<Value = void>(value?: Value): Promise<Value> {
    return new Promise((resolve) => this.#send(Buffer.alloc(0), () => resolve(value as Value)));
  }

  /** Hands the peer whatever the link lets through by now. */
  readonly deliver = (): void => {
    const peer = this.#peer;
    this.#timer?.cancel();
    for (let packet = this.#outbox[0]; packet; packet = this.#outbox[0]) {
      const { content, arrivesAt } = packet;
      if (!peer.destroyed) {
        if (this.link.held || (typeof content !== "string" && !peer.#wantsData)) return;
        // What a client sent before it closed arrives at once, or its timer would look like the client's leak.
        if (arrivesAt > this.clock.now() && !(this.isClient && this.destroyed))
          return void (this.#timer = this.clock.callAt(arrivesAt, this.deliver));
      }
      this.#outbox.shift();
      if (typeof content !== "string") this.#inFlight -= content.length;
      if (!peer.destroyed) packet.onArrival?.();
      if (!peer.destroyed) peer.#receive(content);
      else if (typeof content !== "string" && this.#sawEnd) this.reset();
    }
    const writeDone = this.#writeDone;
    this.#writeDone = undefined;
    writeDone?.();
  };

  #send(content: Packet["content"], onArrival?: () => void): void {
    this.#outbox.push({ content, onArrival, arrivesAt: this.clock.now() + this.link.latency });
    queueMicrotask(this.deliver);
  }

  #receive(content: Packet["content"]): void {
    if (content === "end") {
      this.#sawEnd = true;
      this.push(null);
    } else if (content === "close") {
      if (!this.#sawEnd) this.reset();
    } else if (content.length > 0) {
      this.#wantsData = this.push(content);
    }
  }
}
