import { abortableWait, type WaitOptions } from "./abort.ts";
import type { CallOptions, Clock, DelayedCall } from "./clock.ts";
import { type Duration, toMilliseconds } from "./duration.ts";
import { StallExcludingTimer, Timer, TimerQueue } from "./timer-queue.ts";

/** What the real and the fake clock share. They differ only in what moves time and fires the queue. */
export abstract class QueueClock implements Clock {
  /** @internal */
  protected readonly queue: TimerQueue = new TimerQueue({
    now: () => this.now(),
    changed: () => this.queueChanged(),
    stalledTotal: () => this.stalledTotal(),
  });

  readonly #stallWatches = new Set<{ threshold: number; listener: (stalledFor: number) => void }>();
  /** @internal The shortest stall that anyone asked to hear of. */
  protected shortestStall = Infinity;

  abstract now(): number;
  abstract wallOffset(): number;

  /** @internal For how long the loop has been stalled so far, in all. */
  stalledTotal(): number {
    return 0;
  }

  /** @internal */
  protected queueChanged(): void {}

  wallNow(): number {
    return this.wallOffset() + this.now();
  }

  callLater(delay: Duration, callback: () => void): DelayedCall {
    return this.callAt(this.now() + toMilliseconds(delay), callback);
  }

  callAt(time: number, callback: () => void, options?: CallOptions): DelayedCall {
    const Kind = options?.excludesStalls ? StallExcludingTimer : Timer;
    const timer = new Kind(this.queue, callback, options?.precise ?? false);
    timer.resetAt(time);
    return timer;
  }

  sleep(delay: Duration, options?: WaitOptions): Promise<void> {
    return abortableWait(options?.signal, (resolve) => {
      const call = this.callLater(delay, resolve);
      return () => call.cancel();
    });
  }

  hold<Work extends PromiseLike<unknown>>(work: Work): Work {
    return work;
  }

  /** @internal */
  onStall(threshold: Duration, listener: (stalledFor: number) => void): () => void {
    const watch = { threshold: toMilliseconds(threshold), listener };
    const update = (): void => {
      this.shortestStall = Math.min(...Array.from(this.#stallWatches, (each) => each.threshold));
      this.queueChanged();
    };
    this.#stallWatches.add(watch);
    update();
    return () => {
      this.#stallWatches.delete(watch);
      update();
    };
  }

  /** @internal */
  protected reportStall(stalledFor: number): void {
    if (stalledFor < this.shortestStall) return;
    for (const { threshold, listener } of this.#stallWatches)
      if (stalledFor >= threshold) listener(stalledFor);
  }

  statistics(): { pendingCalls: number } {
    return { pendingCalls: this.queue.size };
  }
}
