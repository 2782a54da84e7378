import { PollwrightError } from "../base/errors.ts";
import type { WaitOptions } from "./abort.ts";
import type { Clock, DelayedCall } from "./clock.ts";
import { type Duration, toMilliseconds } from "./duration.ts";
import { type Grid, latestSlot, slotTime } from "./grid.ts";
import { isThenable } from "./thenable.ts";

export interface LoopingCallOptions {
  clock: Clock;
}

export interface LoopStartOptions extends WaitOptions {
  /** Also call at once. Default true. */
  now?: boolean;
}

/** One `start()`, up to its end. */
interface Session {
  grid: Grid;
  served: number;
  stopped: boolean;
  /** Absent while the function runs. */
  timer?: DelayedCall | undefined;
  end(): void;
  fail(error: unknown): void;
}

/** Calls a function at an interval. Calls never overlap, and never burst to catch up. */
export class LoopingCall {
  #callback: (count: number) => unknown;
  readonly #clock: Clock;
  #session: Session | undefined;

  constructor(callback: () => unknown, { clock }: LoopingCallOptions) {
    this.#callback = () => callback();
    this.#clock = clock;
  }

  /** The function is given the number of intervals since its last call: 1 when none was missed. */
  static withCount(callback: (count: number) => unknown, options: LoopingCallOptions): LoopingCall {
    const loop = new LoopingCall(() => {}, options);
    loop.#callback = callback;
    return loop;
  }

  get running(): boolean {
    return this.#session?.stopped === false;
  }

  /** Resolves once stopped and idle. Rejects when the function fails or the signal aborts: both end the loop. */
  start(interval: Duration, { now = true, signal }: LoopStartOptions = {}): Promise<LoopingCall> {
    if (this.running) throw new PollwrightError("this LoopingCall is already running");
    if (this.#session) throw new PollwrightError("this LoopingCall is still in a call: await start() first");
    const grid = { origin: this.#clock.now(), interval: toMilliseconds(interval) };
    if (signal?.aborted) return Promise.reject(signal.reason);

    return new Promise((resolve, reject) => {
      const stop = (): void => this.stop();
      const close = (): void => {
        this.#session = undefined;
        signal?.removeEventListener("abort", stop);
      };
      const session: Session = {
        grid,
        served: now ? -1 : 0,
        stopped: false,
        end: () => {
          close();
          if (signal?.aborted) reject(signal.reason);
          else resolve(this);
        },
        fail: (error) => {
          close();
          reject(error);
        },
      };
      this.#session = session;
      signal?.addEventListener("abort", stop);
      if (now) this.#call(session, grid.origin);
      else this.#wait(session);
    });
  }

  /** Makes no further call. One in progress is left to finish. */
  stop(): void {
    const session = this.#session;
    if (!session || session.stopped) return;
    session.stopped = true;
    if (!session.timer) return;
    session.timer.cancel();
    session.end();
  }

  /** Counts the interval afresh from now. It does nothing during a call. */
  reset(): void {
    const session = this.#session;
    if (!session?.timer) return;
    session.timer.cancel();
    session.grid = { origin: this.#clock.now(), interval: session.grid.interval };
    session.served = 0;
    this.#wait(session);
  }

  #wait(session: Session): void {
    if (session.stopped) return session.end();
    const { grid } = session;
    const now = this.#clock.now();
    const time = grid.interval === 0 ? now : slotTime(grid, latestSlot(grid, now) + 1);
    session.timer = this.#clock.callAt(time, () => this.#call(session, Math.max(time, this.#clock.now())));
  }

  #call(session: Session, now: number): void {
    session.timer = undefined;
    const slot = session.grid.interval === 0 ? session.served + 1 : latestSlot(session.grid, now);
    const count = slot - session.served;
    session.served = slot;
    try {
      const result = this.#callback(count);
      if (!isThenable(result)) return this.#wait(session);
      result.then(
        () => this.#wait(session),
        (error) => session.fail(error),
      );
    } catch (error) {
      session.fail(error);
    }
  }
}
