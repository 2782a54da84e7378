import type { Logger } from "../../../base/logger.ts";
import type { ResourceContext } from "../../../jobs/resources/resource.ts";
import type { MetricScope } from "../../../metrics/families.ts";
import { backoffPolicy } from "../../../net/client-service/backoff.ts";
import type { ClientService, ClientServiceEvent } from "../../../net/client-service/client-service.ts";
import { Protocol } from "../../../net/protocol.ts";
import type { Clock } from "../../../time/clock.ts";
import { ModbusFrameError } from "../errors.ts";
import { FRAMINGS } from "../wire/framings.ts";
import { type DiscardReason, ReplyMatcher } from "../wire/reply-matcher.ts";
import { isSerial, type LineSettings, type ModbusSettings } from "./options.ts";
import { unstalledTime } from "./timing.ts";

/** A connection that was left unused for this long, and then closed, was closed for being idle. */
const SHORTEST_IDLE_TIMEOUT = 2000;
/** A peer that sends this much without one answer in it is not worth listening to. */
const MOST_WASTED_BYTES = 8192;
/** Input is searched in pieces of this size, so that a flood is refused before it stalls the loop. */
const PIECE = 1024;

export interface LinkContext extends Pick<ResourceContext, "clientService"> {
  readonly reactor: { readonly clock: Clock };
  readonly log: Logger;
  readonly metrics?: MetricScope;
}

export interface LinkListener {
  connected(): void;
  /** `wasHealthy` means that there is no reason to expect the next attempt to fail. */
  disconnected(error: Error, wasHealthy: boolean): void;
  /** Bytes have arrived. `reply` is the PDU that was waited for, if they completed it. */
  received(reply: Buffer | undefined): void;
  discarded(reason: DiscardReason): void;
}

/** One connection to a device or gateway. Nothing that it received outlives it. */
export class ModbusConnection extends Protocol {
  readonly matcher: ReplyMatcher;
  readonly #listener: LinkListener;
  readonly #trace: Logger | undefined;
  readonly #datagrams: boolean;

  constructor(settings: LineSettings, listener: LinkListener, log: Logger) {
    super();
    this.matcher = new ReplyMatcher(FRAMINGS[settings.framing], settings, (why) => listener.discarded(why));
    this.#listener = listener;
    this.#trace = settings.trace ? log : undefined;
    this.#datagrams = settings.datagrams ?? false;
  }

  send(unitId: number, pdu: Buffer): void {
    const frame = this.matcher.ask(unitId, pdu);
    this.#trace?.info(`sent ${toHex(frame)}`);
    this.transport.write(frame);
  }

  override dataReceived(data: Buffer): void {
    let reply: Buffer | undefined;
    for (let at = 0; at < data.length; at += PIECE) {
      const piece = data.length <= PIECE ? data : data.subarray(at, at + PIECE);
      this.#trace?.info(`received ${toHex(piece)}`);
      reply = this.matcher.feed(piece) ?? reply;
      if (this.matcher.wasted > MOST_WASTED_BYTES) {
        throw new ModbusFrameError(`the peer sent ${MOST_WASTED_BYTES} bytes that answer no request`);
      }
    }
    if (this.#datagrams) this.matcher.datagramEnded();
    this.#listener.received(reply);
  }
}

/** Decides when a line dials: at once if its last connection was healthy, and with growing backoff if not. */
export class Link {
  readonly #clock: Clock;
  readonly #settings: LineSettings;
  readonly #service: ClientService<ModbusConnection>;
  /** What has happened on the current connection. */
  #history: "unused" | "asked" | "answered" | "replaced" = "unused";
  /** When the last healthy connection ended, and when the current one began, in `unstalledTime`. */
  #lostAt = -Infinity;
  #connectedAt = 0;
  #idleFrom = 0;
  #maySkipBackoff = false;
  #lastNeededAt = Infinity;

  constructor(context: LinkContext, { target, line }: ModbusSettings, listener: LinkListener) {
    this.#clock = context.reactor.clock;
    this.#settings = line;
    this.#service = context.clientService(target, () => new ModbusConnection(line, listener, context.log), {
      retryPolicy: backoffPolicy({ maxDelay: line.maxReconnectDelay }),
      onEvent: (event) => this.#onEvent(event, listener),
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

  /** A request needs a connection. Gives the time until the next attempt, or 0 if one is under way. */
  dial(now: number): number {
    // One more attempt for a rare poll is no burden, and the device may have come back since the last.
    const isRare = now - this.#lastNeededAt >= this.#settings.maxReconnectDelay;
    this.#lastNeededAt = now;
    // It is closing, and the event that says so is still to come.
    if (this.#service.state === "connected") this.#lostAt = unstalledTime(this.#clock);
    this.#service.start();
    if (this.#maySkipBackoff || isRare) this.#service.retryNow();
    return Math.max(0, (this.#service.statistics().retryAt ?? now) - now);
  }

  /** When a request began to wait for a connection, rather than for the requests before it. */
  waitBegan(submittedAt: number): number {
    return Math.max(submittedAt, this.#lostAt);
  }

  /** How long a request waited for this connection. Only its first is charged for that. */
  waited(submittedAt: number): number {
    return this.#history === "unused" ? Math.max(0, this.#connectedAt - this.waitBegan(submittedAt)) : 0;
  }

  asked(now: number): void {
    this.#lastNeededAt = now;
    if (this.#history === "unused") this.#history = "asked";
  }

  answered(): void {
    if (this.#history === "answered") return;
    this.#history = "answered";
    this.#service.markUseful();
  }

  /** Whether the late reply to a request that timed out could be misread on this connection. */
  couldMisreadLateReply(hasSeveralDevices: boolean): boolean {
    const { framing, ignoreTransactionId, ignoreUnitId } = this.#settings;
    // A serial port that is opened again is the same wire, and UDP has `changePortIfNeeded`.
    if (isSerial(this.#settings) || this.#settings.datagrams) return false;
    if (ignoreTransactionId || ignoreUnitId) return true;
    if (framing !== "tcp") return !hasSeveralDevices;
    // A frame that was begun and never finished would swallow the next.
    return (this.current?.matcher.buffered ?? 0) > FRAMINGS.tcp.frameSize(1);
  }

  /** Between requests over UDP. What is still on its way to the old port then reaches nobody. */
  changePortIfNeeded(): void {
    if (!this.#settings.datagrams || !this.current?.matcher.needsNewPort) return;
    this.#lostAt = unstalledTime(this.#clock);
    void this.#service.stop();
    this.#service.start();
  }

  /** Ends the connection and dials again at once. Only a failed request leads here, so it cannot spin. */
  replace(reason: Error): void {
    this.#history = "replaced";
    this.current?.transport.abortConnection(reason);
  }

  #onEvent(event: ClientServiceEvent, listener: LinkListener): void {
    const now = this.#clock.now();
    if (event.type === "connected") {
      this.#connectedAt = unstalledTime(this.#clock);
      this.#idleFrom = now + this.#settings.pauseAfterConnect;
      this.#history = "unused";
      this.#maySkipBackoff = false;
      listener.connected();
    } else if ("error" in event) {
      const history = event.type === "lost" ? this.#history : undefined;
      const wasIdle = history === "unused" && now - this.#idleFrom >= SHORTEST_IDLE_TIMEOUT;
      const wasHealthy = history === "answered" || history === "replaced" || wasIdle;
      this.#history = "asked";
      this.#maySkipBackoff = wasHealthy;
      if (wasHealthy) this.#lostAt = unstalledTime(this.#clock);
      if (history === "replaced") this.#service.retryNow();
      listener.disconnected(event.error, wasHealthy);
    }
  }
}

function toHex(bytes: Buffer): string {
  return bytes.toString("hex").replace(/..(?!$)/g, "$& ");
}
