import type { Clock, DelayedCall } from "../../time/clock.ts";
import type { Schedule } from "../definition/schedule.ts";

/** Wakes its job at each slot. Slots are wall times, and the waiting is done on the monotonic clock. */
export class SlotTimer {
  // Both start as numbers, so V8 stores them in place. Boxed, a fleet's would be copied by every collection.
  /** The first slot not yet taken, in epoch milliseconds. */
  pending = NaN;
  /** Every slot up to this time was taken, or came before the start. */
  takenUntil = NaN;
  #wallOffset: number;
  readonly #timer: DelayedCall;

  constructor(
    private readonly clock: Clock,
    private readonly schedule: Schedule,
    options: { after: number; precise: boolean },
    wake: () => void,
  ) {
    this.#wallOffset = clock.wallOffset();
    this.takenUntil = options.after;
    this.pending = schedule.after(options.after);
    this.#timer = clock.callAt(this.monotonic(this.pending), wake, options);
  }

  monotonic(slot: number): number {
    return slot - this.#wallOffset;
  }

  /** Takes the slots that are due, and says how many. The last of them is then `takenUntil`. */
  takeDue(now: number): number {
    if (!this.#timer.active) this.followWallClock();
    if (now < this.monotonic(this.pending)) {
      if (!this.#timer.active) this.#arm();
      return 0;
    }
    // Adding the offset can round to just before a slot that the monotonic clock has reached.
    const { count, latest } = this.schedule.due(this.pending, Math.max(this.pending, now + this.#wallOffset));
    this.skipTo(latest);
    return count;
  }

  /** Goes on from the first slot after this time. */
  skipTo(time: number): void {
    this.takenUntil = time;
    this.pending = this.schedule.after(time);
    this.#arm();
  }

  /** Moves to the corrected time, if the wall clock has stepped. */
  followWallClock(): void {
    const step = this.clock.wallOffset() - this.#wallOffset;
    if (step === 0) return;
    this.#wallOffset = this.clock.wallOffset();
    const pending = this.schedule.afterStep(this.pending, step);
    if (pending !== this.pending) this.takenUntil = pending - 1;
    this.pending = pending;
    if (this.#timer.active) this.#arm();
  }

  /** Wakes again shortly, leaving the due slots untaken. */
  retryIn(delay: number): void {
    this.#timer.reset(delay);
  }

  stop(): void {
    this.#timer.cancel();
  }

  #arm(): void {
    this.#timer.resetAt(this.monotonic(this.pending));
  }
}
