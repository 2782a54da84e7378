import type { ByteQueue } from "../../../net/framing/byte-queue.ts";
import { FrameReceiver } from "../../../net/framing/frame-receiver.ts";
import type { Frame } from "../wire/framing.ts";
import { tcp } from "../wire/tcp.ts";

/** Past this many, a master's requests stay in its socket, where a flood costs us nothing. */
const MOST_WAITING = 16;
/** A master that leaves this much of its answers unread is cut off. */
const MOST_UNREAD_BYTES = 65_536;

/** Gives the PDU to send back, if there is one. `signal` aborts when the master has left. */
export type Answer = (request: Frame, signal: AbortSignal) => Promise<Buffer | undefined>;

/** The connection of another Modbus TCP master. Its requests are answered one at a time, in their order. */
export class Master extends FrameReceiver {
  readonly #waiting: Frame[] = [];
  readonly #left = new AbortController();

  constructor(private readonly answer: Answer) {
    super();
  }

  override connectionMade(): void {
    this.transport.writeBufferLimit = MOST_UNREAD_BYTES;
  }

  override connectionLost(reason: Error): void {
    this.#left.abort(reason);
  }

  protected deliverFrame(pending: ByteQueue): boolean {
    const scanned = tcp.scanRequest(pending.peek(), 0);
    if (!scanned) return false;
    // A search for the next header, with no checksum to confirm it, could find a write that nobody sent.
    if (scanned.kind !== "frame") return this.refuse("bytes that are not Modbus TCP");
    pending.take(scanned.size);
    if (this.#waiting.push(scanned) === MOST_WAITING) this.pauseProducing();
    if (this.#waiting.length === 1)
      this.#serve().catch((error: Error) => this.transport.abortConnection(error));
    return true;
  }

  async #serve(): Promise<void> {
    for (let request; (request = this.#waiting[0]);) {
      const reply = await this.answer(request, this.#left.signal);
      if (reply) this.transport.write(tcp.wrap(request, reply));
      this.#waiting.shift();
      if (this.#waiting.length === MOST_WAITING - 1) this.resumeProducing();
    }
  }
}
