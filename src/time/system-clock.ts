import { NOTHING_PENDING } from "./clock.ts";
import { QueueClock } from "./queue-clock.ts";
import { type Host, systemHost } from "./system-host.ts";
import type { Timer } from "./timer-queue.ts";

/** Past this, setTimeout overflows and fires at once. */
const LONGEST_HOST_WAIT = 2 ** 31 - 1;
/** After this many calls in a row, I/O gets a turn. */
const CALLS_PER_TURN = 512;
/** A loop that is this late has stalled. Bytes that came meanwhile are read before any more timers fire. */
const SHORTEST_STALL = 10;
/** The host timer aims this far ahead of a precise call, because it often wakes about that late. */
const PRECISE_LEAD = 0.3;
/** Precise waits may hold the loop for this share of the time, and for this long in a burst. */
const BLOCKING_SHARE = 0.2;
const BLOCKING_BURST = 5;
/** A smaller disagreement with the date is its rounding, not a step. */
const STEP_TOLERANCE = 2;
const STEP_CHECK_LASTS = 1;

const resolved = Promise.resolve();

/** The real clock. One host timer serves the whole queue, and keeps the process alive while calls wait. */
export class SystemClock extends QueueClock {
  readonly #host: Host;
  #offset: number;
  #stepCheckedAt = -Infinity;
  #cancelWake: (() => void) | undefined;
  #wakeAt = Infinity;
  /** The latest that the next turn should begin. A turn that comes after it shows that the loop was held. */
  #turnExpectedBy = Infinity;
  #turnBeganAt = 0;
  /** When a call was last set, made or cancelled. */
  #activeAt = 0;
  #firing = false;
  #stalledBefore = 0;
  #yieldedToIo = false;
  #callsLeft = 0;
  #setBeforeTurn = 0;
  #blockingPaidUntil = -Infinity;

  constructor(host: Host = systemHost) {
    super();
    this.#host = host;
    this.#offset = host.origin;
    this.#noticeStep();
  }

  now(): number {
    return this.#host.monotonic();
  }

  wallOffset(): number {
    // A turn looks once, for all of its calls.
    if (!this.#firing && this.now() >= this.#stepCheckedAt + STEP_CHECK_LASTS) this.#noticeStep();
    return this.#offset;
  }

  /** @internal */
  override stalledTotal(): number {
    const ongoing = this.now() - (this.#firing ? this.#turnBeganAt : this.#turnExpectedBy);
    return this.#stalledBefore + (ongoing >= SHORTEST_STALL ? ongoing : 0);
  }

  #noticeStep(): void {
    const before = this.now();
    const date = this.#host.date();
    const after = (this.#stepCheckedAt = this.now());
    const agrees =
      date < this.#offset + after + STEP_TOLERANCE && date > this.#offset + before - STEP_TOLERANCE;
    if (!agrees) this.#offset = date - after;
  }

  protected override queueChanged(): void {
    if (this.#firing) return;
    this.#activeAt = this.now();
    if (this.queue.size === 0) {
      this.#disarm();
      this.#turnExpectedBy = Infinity;
    } else if (Math.min(this.#nextWake(), this.#nextPulse(this.#activeAt)) < this.#wakeAt) {
      this.#turnExpectedBy = Math.min(this.#turnExpectedBy, this.#activeAt + this.#arm(this.#nextWake()));
    }
  }

  /** A stall shows only as a late wake, so a watched clock wakes often after work, and ever less when idle. */
  #nextPulse(now: number): number {
    return now + Math.max(this.shortestStall / 2, (now - this.#activeAt) / 4);
  }

  /** A host timer takes whole milliseconds, rounded up, so a precise call must aim one further ahead. */
  #nextWake(): number {
    const precise = (this.queue.firstPrecise?.time ?? Infinity) - PRECISE_LEAD - 1;
    return Math.min(this.queue.first?.time ?? Infinity, precise);
  }

  /** Returns how long the wait is. */
  #arm(time: number): number {
    this.#disarm();
    if (this.queue.size === 0) return Infinity;
    const now = this.now();
    this.#wakeAt = Math.min(time, this.#nextPulse(now));
    const wait = Math.min(Math.max(0, this.#wakeAt - now), LONGEST_HOST_WAIT);
    this.#cancelWake = this.#host.wake(Math.ceil(wait), this.#beginTurn);
    return wait;
  }

  #disarm(): void {
    this.#cancelWake?.();
    this.#cancelWake = undefined;
    this.#wakeAt = Infinity;
  }

  readonly #beginTurn = (): void => {
    this.#cancelWake = undefined;
    this.#noticeStep();
    this.#firing = true;
    this.#callsLeft = CALLS_PER_TURN;
    this.#setBeforeTurn = this.queue.added;
    this.#turnBeganAt = this.now();
    const lateBy = this.#turnBeganAt - this.#turnExpectedBy;
    if (lateBy >= SHORTEST_STALL) this.#stalledBefore += lateBy;
    this.reportStall(lateBy);
    this.#yieldedToIo = lateBy >= SHORTEST_STALL && !this.#yieldedToIo;
    if (this.#yieldedToIo) this.#endTurn(this.#nextWake());
    else this.#fireNext();
  };

  readonly #fireNext = (): void => {
    let timer: Timer | undefined;
    try {
      // Letting promises settle costs as much as a small job's whole run.
      while ((timer = this.#nextDue())?.fire() === NOTHING_PENDING);
    } finally {
      // A call that throws does not stop the rest.
      if (timer) void resolved.then(this.#fireNextAfterPromises);
    }
  };

  /** Ends the turn if there is none. */
  #nextDue(): Timer | undefined {
    const timer = this.queue.first;
    // A call set during this turn waits for the next, so that `callLater(0)` yields to I/O.
    if (!timer || timer.order >= this.#setBeforeTurn || this.#callsLeft-- === 0)
      return this.#endTurn(this.#nextWake());
    const now = this.now();
    if (now - this.#turnBeganAt >= SHORTEST_STALL) return this.#endTurn(this.#nextWake());
    if (timer.time > now) {
      if (this.#nextWake() > now) return this.#endTurn(this.#nextWake());
      if (!this.#blockUntil(timer.time, now)) return this.#endTurn(timer.time);
    }
    this.#activeAt = now;
    return timer;
  }

  /** A tick queued from a promise runs once all promises have settled, as between Node's own timers. */
  readonly #fireNextAfterPromises = (): void => process.nextTick(this.#fireNext);

  #endTurn(wakeAt: number): undefined {
    this.#firing = false;
    this.#turnExpectedBy = this.#turnBeganAt + this.#arm(wakeAt);
  }

  #blockUntil(time: number, now: number): boolean {
    const paidUntil = Math.max(this.#blockingPaidUntil, now) + (time - now) / BLOCKING_SHARE;
    if (paidUntil - now > BLOCKING_BURST / BLOCKING_SHARE) return false;
    this.#blockingPaidUntil = paidUntil;
    for (let left = time - now; left > 0; left = time - this.now()) this.#host.block(left);
    return true;
  }
}
