import { backoffPolicy } from "../../net/client-service/backoff.ts";
import type {
  ClientService,
  ClientServiceEvent,
  ClientServiceOptions,
} from "../../net/client-service/client-service.ts";
import type { Clock } from "../../time/clock.ts";
import type { ModbusConnection } from "./connection.ts";
import type { LineSettings } from "./options.ts";

/** A connection that was left unused for this long, and then closed, was closed for being idle. */
const SHORTEST_IDLE_TIMEOUT = 2000;

export interface LinkListener {
  connected(): void;
  /** `wasSound` means that the device has given no reason to expect that the next attempt will fail. */
  disconnected(error: Error, wasSound: boolean): void;
}

/** Decides when a line dials: at once if its device is sound, and with growing backoff if it is not. */
export class Link {
  readonly #service: ClientService<ModbusConnection>;
  /** When the last sound connection ended. */
  #lostAt = -Infinity;
  #connectedAt = 0;
  #history: "unused" | "asked" | "answered" | "replaced" = "unused";
  #mayHurry = false;
  #lastDemandAt = Infinity;

  constructor(
    private readonly clock: Clock,
    private readonly settings: LineSettings,
    private readonly listener: LinkListener,
    makeService: (options: ClientServiceOptions<ModbusConnection>) => ClientService<ModbusConnection>,
  ) {
    this.#service = makeService({
      retryPolicy: backoffPolicy({ maxDelay: settings.maxReconnectDelay }),
      onEvent: (event) => this.#onEvent(event),
    });
  }

  get current(): ModbusConnection | undefined {
    return this.#service.current;
  }

  get lastError(): Error | undefined {
    return this.#service.statistics().lastError;
  }

  start(): void {
    this.#service.start();
  }

  stop(): Promise<void> {
    return this.#service.stop();
  }

  /** A request needs a connection. Gives the soonest time at which there can be one. */
  demand(now: number): number {
    // One more attempt for a rare poll is no burden, and the device may have come back since the last.
    const isRare = now - this.#lastDemandAt >= this.settings.maxReconnectDelay;
    this.#lastDemandAt = now;
    // It is closing, and the event that says so is still to come.
    if (this.#service.state === "connected") this.#lostAt = now;
    this.#service.start();
    if (this.#mayHurry || isRare) this.#service.retryNow();
    return this.#service.statistics().retryAt ?? now;
  }

  /** When a request that was made at this time began to wait for a connection. */
  waitBegan(madeAt: number): number {
    return Math.max(madeAt, this.#lostAt);
  }

  /** How long it waited, if it is the connection's first. Those behind it were waiting for their turn as well. */
  waited(madeAt: number): number {
    return this.#history === "unused" ? Math.max(0, this.#connectedAt - this.waitBegan(madeAt)) : 0;
  }

  asked(now: number): void {
    this.#lastDemandAt = now;
    if (this.#history === "unused") this.#history = "asked";
  }

  answered(): void {
    this.#history = "answered";
    this.#service.markUseful();
  }

  /** Ends the connection and dials again at once. Only a failed request leads here, so it cannot spin. */
  replace(reason: Error): void {
    this.#history = "replaced";
    this.current?.transport.abortConnection(reason);
  }

  #onEvent(event: ClientServiceEvent): void {
    const now = this.clock.now();
    if (event.type === "connected") {
      this.#connectedAt = now;
      this.#history = "unused";
      this.#mayHurry = false;
      this.listener.connected();
    } else if ("error" in event) {
      const history = event.type === "lost" ? this.#history : undefined;
      const idleFor = now - this.#connectedAt - this.settings.pauseAfterConnect;
      const wasIdle = history === "unused" && idleFor >= SHORTEST_IDLE_TIMEOUT;
      const wasSound = history === "answered" || history === "replaced" || wasIdle;
      this.#history = "asked";
      this.#mayHurry = wasSound;
      if (wasSound) this.#lostAt = now;
      if (history === "replaced") this.#service.retryNow();
      this.listener.disconnected(event.error, wasSound);
    }
  }
}
