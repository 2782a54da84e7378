import type { WaitOptions } from "./abort.ts";
import type { Duration } from "./duration.ts";

/** A call that a clock will make. */
export interface DelayedCall {
  /** When it is due, on the monotonic clock. */
  readonly time: number;
  /** True until it is made or cancelled. */
  readonly active: boolean;
  /** Does nothing to a call that is no longer active. */
  cancel(): void;
  /** Makes it due this long from now, even if it was already made or cancelled. */
  reset(delay: Duration): void;
  /** The same, to a monotonic time. */
  resetAt(time: number): void;
  /** Puts an active call off by this much more. */
  delay(extra: Duration): void;
}

/** @internal A call may return this if it leaves no promise that the next call should wait for. */
export const NOTHING_PENDING = Symbol("nothing pending");

export interface CallOptions {
  /** Aim for 0.1 ms rather than 1 ms, by holding the loop for the last moment of the wait. */
  precise?: boolean;
  /** For a peer's time limit: the timer is put off by as long as our own loop stalls meanwhile. */
  excludesStalls?: boolean;
}

/** Time, and everything that waits for it. All numbers are milliseconds. */
export interface Clock {
  /** Monotonic time: it never steps, and only differences mean anything. */
  now(): number;
  /** Time since the Unix epoch. It steps when the machine's clock is corrected. */
  wallNow(): number;
  /** `wallNow() - now()`. It is the very same number until the wall clock steps. */
  wallOffset(): number;
  callLater(delay: Duration, callback: () => void): DelayedCall;
  /** Calls at a monotonic time, and never before it. */
  callAt(time: number, callback: () => void, options?: CallOptions): DelayedCall;
  sleep(delay: Duration, options?: WaitOptions): Promise<void>;
  /** @internal Tells the listener, afterwards, of each time that the loop was held for this long. Returns the undo. */
  onStall(threshold: Duration, listener: (stalledFor: number) => void): () => void;
  /** @internal For how long the loop has been stalled so far, in all. */
  stalledTotal(): number;
  /** Gives `work` back. A fake clock stands still until it has settled, so a test can wait for real work. */
  hold?<Work extends PromiseLike<unknown>>(work: Work): Work;
}

/** The worker's clocks all have `hold`. */
export type JobClock = Clock & Required<Pick<Clock, "hold">>;
