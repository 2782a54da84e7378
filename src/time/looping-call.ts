import { PollwrightError } from "../base/errors.ts";
import type { Abortable, WaitOptions } from "./abort.ts";
import { type Clock, type DelayedCall } from "./clock.ts";
import { type Duration, toMilliseconds } from "./duration.ts";
import { Grid, type Schedule } from "./schedule.ts";
import { isThenable } from "./thenable.ts";

export interface LoopingCallOptions {
  clock: Clock;
}

export interface LoopStartOptions extends WaitOptions {
  /** Also call at once. Default true. */
  now?: boolean;
  /** Puts the slots on the wall clock, this long after each multiple of the interval. Default: count from now. */
  phase?: Duration | undefined;
  /** Start within about 0.1 ms rather than 1 ms. */
  precise?: boolean | undefined;
}

/**
 * Calls a function at each slot of a schedule. Calls never overlap, and never burst to catch up.
 *
 *   stopped --start--> waiting <--> calling --stop--> finishing --the call ends--> stopped
 */
export class LoopingCall {
  // These start as numbers, so V8 stores them in place. Boxed, a fleet's would be copied by every collection.
  /** @internal The latest slot that has come. */
  slot = NaN;
  /** @internal The first slot that has not. */
  nextSlot = NaN;
  /** A slot minus its time on the monotonic clock, on which all waiting is done. */
  #offset = NaN;
  #state: "stopped" | "waiting" | "calling" | "finishing" = "stopped";
  #callback: (count: number) => unknown;
  readonly #clock: Clock;
  #schedule!: Schedule;
  #onWallClock = false;
  #timer: DelayedCall | undefined;
  /** Slots that passed during the last call. They show in the next count. */
  #skipped = 0;
  #settle: ((failure?: { error: unknown }) => void) | undefined;

  constructor(callback: () => unknown, { clock }: LoopingCallOptions) {
    this.#callback = () => callback();
    this.#clock = clock;
  }

  /** The function is given the number of intervals since its last call: 1 when none was missed. */
  static withCount(callback: (count: number) => unknown, options: LoopingCallOptions): LoopingCall {
    const loop = new LoopingCall(callback as () => unknown, options);
    loop.#callback = callback;
    return loop;
  }

  get running(): boolean {
    return this.#state === "waiting" || this.#state === "calling";
  }

  /** Resolves once stopped and idle. Rejects when the function fails or the signal aborts: both end the loop. */
  start(
    interval: Duration,
    { now = true, signal, phase, precise }: LoopStartOptions = {},
  ): Promise<LoopingCall> {
    if (this.running) throw new PollwrightError("this LoopingCall is already running");
    if (this.#state !== "stopped")
      throw new PollwrightError("this LoopingCall is still in a call: await start() first");
    const length = toMilliseconds(interval);
    const onWallClock = phase !== undefined && length > 0;
    const after = onWallClock ? this.#clock.wallNow() : this.#clock.now();
    const grid = new Grid(length, onWallClock ? toMilliseconds(phase) : after);
    if (signal?.aborted) return Promise.reject(signal.reason);
    const ended = this.#whenEnded(signal);
    this.follow(grid, { after, precise, onWallClock });
    if (now) this.#call(1);
    return ended;
  }

  /** @internal `start` for any schedule, such as cron, from the first slot `after` a time. It costs no promise. */
  follow(schedule: Schedule, options: { after: number; precise?: boolean; onWallClock: boolean }): void {
    this.#schedule = schedule;
    this.#onWallClock = options.onWallClock;
    this.#offset = options.onWallClock ? this.#clock.wallOffset() : 0;
    this.#skipped = 0;
    this.nextSlot = schedule.interval === 0 ? options.after : schedule.after(options.after);
    this.#state = "waiting";
    this.#timer?.cancel();
    // `bind` takes less than half the memory of a closure, and a fleet has one for each job.
    this.#timer = this.#clock.callAt(this.monotonic(this.nextSlot), this.#wake.bind(this), options);
  }

  /** Makes no further call. One in progress is left to finish. */
  stop(): void {
    if (this.#state === "calling") this.#state = "finishing";
    else if (this.#state === "waiting") this.#end();
  }

  /** Counts the interval afresh from now. It does nothing during a call. */
  reset(): void {
    if (this.#state !== "waiting") return;
    const now = this.#clock.now() + this.#offset;
    this.#schedule = new Grid(this.#schedule.interval, now);
    this.#skipped = 0;
    this.nextSlot = now + this.#schedule.interval;
    this.#wait();
  }

  /** @internal */
  monotonic(slot: number): number {
    return slot - this.#offset;
  }

  /** @internal Passes over the slots that are due, and says how many they were. No count will show them. */
  skipDue(now: number): number {
    if (now < this.monotonic(this.nextSlot)) return 0;
    // Adding the offset can round to just before a slot that the monotonic clock has reached.
    const { count, latest } = this.#schedule.due(this.nextSlot, Math.max(this.nextSlot, now + this.#offset));
    this.slot = latest;
    this.nextSlot = this.#schedule.after(latest);
    if (this.#state === "waiting") this.#wait();
    return count;
  }

  /** @internal Notices a step of the wall clock. Each wake does so too. */
  followWallClock(): void {
    const offset = this.#onWallClock ? this.#clock.wallOffset() : 0;
    if (offset === this.#offset) return;
    this.nextSlot = this.#schedule.afterStep(this.nextSlot, offset - this.#offset);
    this.#offset = offset;
    if (this.#state === "waiting") this.#wait();
  }

  #wait(): void {
    this.#state = "waiting";
    this.#timer?.resetAt(this.monotonic(this.nextSlot));
  }

  #wake(): unknown {
    this.#state = "calling";
    if (this.#schedule.interval === 0) return this.#call(1);
    this.followWallClock();
    const due = this.skipDue(this.#clock.now());
    return due === 0 ? this.#wait() : this.#call(this.#skipped + due);
  }

  #call(count: number): unknown {
    this.#state = "calling";
    this.#timer?.cancel();
    try {
      const result = this.#callback(count);
      if (isThenable(result)) return this.#await(result);
      this.#callEnded();
      return result;
    } catch (error) {
      return this.#end({ error });
    }
  }

  #await(result: PromiseLike<unknown>): void {
    result.then(
      () => this.#callEnded(),
      (error) => this.#end({ error }),
    );
  }

  #callEnded(): void {
    if (this.#state === "finishing") return this.#end();
    if (this.#state !== "calling") return;
    const now = this.#clock.now();
    if (this.#schedule.interval === 0) this.nextSlot = now;
    else this.#skipped = this.skipDue(now);
    this.#wait();
  }

  #end(failure?: { error: unknown }): void {
    const settle = this.#settle;
    this.#state = "stopped";
    this.#settle = undefined;
    this.#timer?.cancel();
    if (settle) settle(failure);
    else if (failure) throw failure.error;
  }

  #whenEnded(signal: Abortable | undefined): Promise<LoopingCall> {
    const stop = (): void => this.stop();
    signal?.addEventListener("abort", stop);
    return new Promise((resolve, reject) => {
      this.#settle = (failure) => {
        signal?.removeEventListener("abort", stop);
        if (failure) reject(failure.error);
        else if (signal?.aborted) reject(signal.reason);
        else resolve(this);
      };
    });
  }
}
