// How long a line waits: for a reply, and between requests.
import type { Logger } from "../../../base/logger.ts";
import { characterTime } from "../../../net/serial/settings.ts";
import type { Clock } from "../../../time/clock.ts";
import { formatDuration } from "../../../time/duration.ts";
import { FRAMINGS } from "../wire/framings.ts";
import { isSerial, type LineSettings } from "./options.ts";
import type { Transaction } from "./transaction.ts";

/** The standard's fixed silence between frames above 19,200 baud, in milliseconds. */
const SHORTEST_SILENCE = 1.75;
/** How long devices get to carry out a broadcast. */
const BROADCAST_TURNAROUND = 200;
/** A copy of a reply that comes later than this is more likely the answer to another client. */
const LATEST_COPY = 250;
const COPY_MARGIN = 10;

/** Time that stands still while our own loop is stalled. We hear nothing then, so it is no device's delay. */
export function unstalledTime(clock: Clock): number {
  return clock.now() - clock.stalledTotal();
}

/** All devices carry it out, and none answers. */
export function isBroadcast({ framing }: LineSettings, { device, request }: Transaction): boolean {
  return device.unitId === 0 && !request.isRead && framing !== "tcp";
}

/**
 * A read has one timeout for connecting and its reply. A shorter wait would leave a write's outcome unknown, and
 * without transaction ids it would let a late reply pass for the next, so those get the whole timeout again.
 */
export function timeLeft({ framing }: LineSettings, { settings, spent, request }: Transaction): number {
  return settings.requestTimeout - (request.isRead && framing === "tcp" ? spent : 0);
}

/** How long to wait once a request is sent. At 1200 baud, the bytes alone can take over two seconds. */
export function replyTimeout(line: LineSettings, transaction: Transaction): number {
  const wait = isBroadcast(line, transaction) ? BROADCAST_TURNAROUND : timeLeft(line, transaction);
  if (!isSerial(line)) return wait;
  const framing = FRAMINGS[line.framing];
  const { pdu, replySize } = transaction.request;
  return wait + (framing.frameSize(pdu.length) + framing.frameSize(replySize)) * characterTime(line);
}

/** The pauses that apply to a whole line. */
export class Pauses {
  /** No request is sent before this time. */
  until = -Infinity;
  /** A serial line must be still for three and a half characters before a frame. */
  readonly #silence: number;
  #forCopies = 0;
  #lastExchangeEndedAt = -Infinity;

  constructor(
    private readonly line: LineSettings,
    private readonly log: Logger,
  ) {
    this.#silence = isSerial(line) ? Math.max(3.5 * characterTime(line), SHORTEST_SILENCE) : 0;
  }

  extendTo(time: number): void {
    if (time > this.until) this.until = time;
  }

  afterConnect(now: number): void {
    this.extendTo(now + Math.max(this.line.pauseAfterConnect, this.#silence));
  }

  afterBytes(now: number): void {
    this.extendTo(now + this.#silence);
  }

  afterExchange(now: number): void {
    this.#lastExchangeEndedAt = now;
    this.extendTo(now + Math.max(this.line.pauseBetweenRequests, this.#forCopies));
  }

  /** Without transaction ids, a reply's copy can pass for the next answer. So the line learns to wait for copies. */
  sawCopy(now: number): void {
    const delay = now - this.#lastExchangeEndedAt;
    if (delay > LATEST_COPY) return;
    const pause = Math.ceil(2 * delay + COPY_MARGIN);
    if (this.#forCopies === 0) {
      this.log.warn(
        "the device sends replies twice, so values read up to now may belong to another request: " +
          `the line now waits for each copy; to do so from the start, set pauseBetweenRequests: "${formatDuration(pause)}"`,
      );
    }
    this.#forCopies = Math.max(this.#forCopies, pause);
  }
}
