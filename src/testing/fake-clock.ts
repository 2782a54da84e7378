import { ConfigError, PollwrightError } from "../base/errors.ts";
import { type Duration, toMilliseconds } from "../time/duration.ts";
import { QueueClock } from "../time/queue-clock.ts";
import { fileRequests, fileRequestsEnded, nextTurn, settledWithin } from "./system-waits.ts";

const MOST_CALLS_AT_ONE_INSTANT = 1_000_000;
const LONGEST_FILE_WAIT = 10_000;

export interface FakeClockOptions {
  /** The date at `now() === 0`. Default: the Unix epoch. */
  wallTime?: number | string | Date | undefined;
}

/** A clock that moves only when a test moves it. It patches no global, so tests run side by side. */
export class FakeClock extends QueueClock {
  #now = 0;
  /** File operations that never end, such as a read of a terminal. */
  #stuckRequests = 0;
  #offset: number;
  #blockedFor = 0;
  #blockedTotal = 0;
  readonly #holds = new Set<Promise<void>>();

  constructor({ wallTime = 0 }: FakeClockOptions = {}) {
    super();
    this.#offset = new Date(wallTime).getTime();
    if (Number.isNaN(this.#offset)) {
      throw new ConfigError(`wallTime: "${String(wallTime)}" is not a date such as "2030-01-31T12:00:00Z"`);
    }
  }

  now(): number {
    return this.#now;
  }

  wallOffset(): number {
    return this.#offset;
  }

  /** Moves forward, stopping at every deadline on the way and letting promises settle at each. */
  async advance(duration: Duration): Promise<void> {
    await this.#fireUntil(this.#now + toMilliseconds(duration));
  }

  /** Jumps in one step and then fires what is due, as a blocked process would see it. */
  async stall(duration: Duration): Promise<void> {
    await this.#settle();
    this.block(duration);
    await this.#fireUntil(this.#now);
  }

  /** Passes time and fires nothing. Call it from a job to stand for code that blocks the loop. */
  block(duration: Duration): void {
    this.#now += toMilliseconds(duration);
    this.#blockedFor += toMilliseconds(duration);
    this.#blockedTotal += toMilliseconds(duration);
  }

  /** @internal */
  override stalledTotal(): number {
    return this.#blockedTotal;
  }

  /** Corrects the wall clock forward, or back by a negative number of milliseconds. Monotonic time stays. */
  stepWall(step: Duration): void {
    this.#offset += typeof step === "number" && step < 0 ? step : toMilliseconds(step);
  }

  /** Keeps time still until real work, such as a child process, has settled, for at most `limit` of real time. */
  override hold<Work extends PromiseLike<unknown>>(work: Work, limit: Duration = "30s"): Work {
    const hold = settledWithin(work, toMilliseconds(limit)).then(() => void this.#holds.delete(hold));
    this.#holds.add(hold);
    return work;
  }

  /** Moves from deadline to deadline until the promise settles, and gives its result. */
  async advanceUntil<Value>(work: PromiseLike<Value>, limit: Duration = "1h"): Promise<Value> {
    let settled = false;
    const note = (): void => void (settled = true);
    work.then(note, note);
    await this.#fireUntil(this.#now + toMilliseconds(limit), () => settled);
    if (!settled) {
      throw new PollwrightError(
        `still waiting after ${limit} on the fake clock: if it waits for real work, pass that to clock.hold()`,
      );
    }
    return work;
  }

  async #fireUntil(end: number, isDone?: () => boolean): Promise<void> {
    let callsAtThisInstant = 0;
    for (;;) {
      await this.#settle();
      this.reportStall(this.#blockedFor);
      this.#blockedFor = 0;
      if (isDone?.()) return;
      const timer = this.queue.first;
      if (!timer || timer.time > end) break;
      if (timer.time > this.#now) [this.#now, callsAtThisInstant] = [timer.time, 0];
      if (++callsAtThisInstant > MOST_CALLS_AT_ONE_INSTANT) {
        throw new PollwrightError("time cannot move: something keeps setting calls with no delay");
      }
      timer.fire();
    }
    this.#now = Math.max(this.#now, end);
  }

  async #settle(): Promise<void> {
    await nextTurn();
    while (this.#holds.size > 0 || fileRequests() > this.#stuckRequests) {
      await Promise.all(this.#holds);
      this.#stuckRequests = await fileRequestsEnded(this.#stuckRequests, LONGEST_FILE_WAIT);
      await nextTurn();
    }
  }
}
