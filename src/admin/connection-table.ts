import type { Duplex } from "node:stream";
import type { Clock } from "../time/clock.ts";
import { Connection } from "./connection.ts";

const MOST_CONNECTIONS = 1024;
/** The rest are left for probes and scrapes. */
const MOST_CALLING_CONNECTIONS = 768;

/** A server's connections. When it is full, the one that has been quiet longest goes, so none can lock others out. */
export class ConnectionTable {
  /** Those that wait for no call, quietest first. */
  readonly expendable = new Set<Connection>();
  readonly #all = new Map<Duplex, Connection>();
  #onEmpty: (() => void) | undefined;

  constructor(private readonly clock: Clock) {}

  get hasRoomForCalls(): boolean {
    return this.#all.size - this.expendable.size < MOST_CALLING_CONNECTIONS;
  }

  get closing(): boolean {
    return this.#onEmpty !== undefined;
  }

  add(stream: Duplex): void {
    if (this.#all.size >= MOST_CONNECTIONS) {
      const [quietest] = this.expendable;
      quietest?.destroy();
    }
    const connection = new Connection(stream, this, this.clock);
    this.#all.set(stream, connection);
    this.expendable.add(connection);
    stream.once("close", () => connection.destroy());
  }

  get(stream: Duplex): Connection | undefined {
    return this.#all.get(stream);
  }

  forget(stream: Duplex, connection: Connection): void {
    this.#all.delete(stream);
    this.expendable.delete(connection);
    if (this.#all.size === 0) this.#onEmpty?.();
  }

  /** Closes each connection once its responses are sent, and all after `linger`. */
  async close(linger: number): Promise<void> {
    const empty = new Promise<void>((resolve) => (this.#onEmpty = resolve));
    if (this.#all.size === 0) return;
    const timer = this.clock.callLater(linger, () => this.#all.forEach((connection) => connection.destroy()));
    for (const connection of this.#all.values()) if (!connection.isAnswering) connection.destroy();
    await empty;
    timer.cancel();
  }
}
