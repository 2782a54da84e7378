import { Duplex } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { messageOf } from "../../../base/errors.ts";
import type { SerialSettings } from "../settings.ts";

const READ_SIZE = 4096;
const CHECK_INTERVAL = 1000;

/** The part of serialport's binding that is used here, so that our types do not need the package. */
export interface OpenPort {
  read(buffer: Buffer, offset: number, length: number): Promise<{ bytesRead: number }>;
  write(buffer: Buffer): Promise<void>;
  drain(): Promise<void>;
  set(lines: { rts: boolean; dtr: boolean }): Promise<void>;
  close(): Promise<void>;
}

type Done = (error?: Error | null) => void;

/** An open port as a stream that ends like a socket. serialport's own keeps the port when it is destroyed. */
export class PortStream extends Duplex {
  readonly #buffer = Buffer.allocUnsafe(READ_SIZE);
  readonly #check: NodeJS.Timeout;

  constructor(
    private readonly port: OpenPort,
    private readonly settings: SerialSettings,
  ) {
    super();
    // After an unplug, a read can spin on empty results for ever. Draining fails properly.
    this.#check = setInterval(() => this.#checkPresence(), CHECK_INTERVAL).unref();
  }

  override _construct(done: Done): void {
    this.#setRts(false).then(() => done(), done);
  }

  override _read(): void {
    this.port
      .read(this.#buffer, 0, READ_SIZE)
      .then(({ bytesRead }) => this.push(Buffer.from(this.#buffer.subarray(0, bytesRead))), this.#gone);
  }

  override _write(chunk: Buffer, _encoding: string, done: Done): void {
    this.#send(chunk).then(() => done(), done);
  }

  override _final(done: Done): void {
    this.port.drain().then(() => done(), done);
  }

  override _destroy(error: Error | null, done: Done): void {
    clearInterval(this.#check);
    const closed = (): void => done(error);
    this.port.close().then(closed, closed);
  }

  async #send(chunk: Buffer): Promise<void> {
    const { rts, rtsBefore, rtsAfter } = this.settings;
    if (!rts) return this.port.write(chunk);
    await this.#setRts(true);
    if (rtsBefore > 0) await sleep(rtsBefore);
    await this.port.write(chunk);
    await this.port.drain();
    if (rtsAfter > 0) await sleep(rtsAfter);
    await this.#setRts(false);
  }

  async #setRts(sending: boolean): Promise<void> {
    const { rts } = this.settings;
    if (rts) await this.port.set({ rts: sending === (rts === "high"), dtr: true });
  }

  #checkPresence(): void {
    // A drain holds a thread until all is sent, so none is added to a write under way.
    if (this.writableLength === 0) this.port.drain().catch(this.#gone);
  }

  readonly #gone = (cause: unknown): void => {
    this.destroy(new Error(`the port is gone (${messageOf(cause)})`, { cause }));
  };
}
