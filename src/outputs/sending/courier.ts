import { messageOf, TimeoutError } from "../../base/errors.ts";
import type { Reactor } from "../../reactor/reactor.ts";
import { Semaphore } from "../../time/semaphore.ts";
import { Rows } from "../queue/rows.ts";
import { Pace } from "./pace.ts";
import { type Exception, Refusal, RefusedError, type Sender } from "./sender.ts";
import type { Tracks } from "./tracks.ts";

/** Makes an output's requests, and keeps what the answers teach from one batch to the next. */
export class Courier {
  readonly pace: Pace;
  /** The last row that the receiver took. */
  lastStored: Rows | undefined;
  refusalsInARow = 0;
  tooOldInARow = 0;
  /** When the receiver's own count of refused rows was last taken. */
  countTakenAt = -Infinity;
  /** The time of the last probe, behind which the next must not be. */
  probedAt = -Infinity;
  /** By status. */
  readonly faltersUntil = new Map<number, number>();
  readonly #requests: Semaphore;

  constructor(
    readonly sender: Sender,
    readonly tracks: Tracks,
    readonly reactor: Reactor,
    readonly signal: AbortSignal,
    /** The rows that wait behind the batch. */
    readonly lookAhead: () => Promise<Rows>,
  ) {
    this.pace = new Pace(sender.batchSize);
    this.#requests = new Semaphore({ atOnce: sender.atOnce ?? 1, mostWaiting: Infinity, overload: "" });
  }

  /** One request. It rejects if there is no answer. */
  ask(rows: Rows): Promise<readonly Exception[] | Refusal> {
    return this.#requests.run(async () => {
      try {
        const exceptions = (await this.sender.send(rows, this.signal)) ?? [];
        if (exceptions.length === 0) this.#noteSuccess(rows);
        return exceptions;
      } catch (error) {
        const refusal = error instanceof RefusedError ? new Refusal(messageOf(error), "rows") : error;
        const isTooMuch =
          refusal instanceof Refusal ? this.#noteRefusal(refusal) : error instanceof TimeoutError;
        if (isTooMuch) this.pace.shrink(rows.length);
        if (refusal instanceof Refusal) return refusal;
        throw error;
      }
    }, this.signal);
  }

  /** Ends the requests that wait for their turn. */
  abandon(reason: Error): void {
    this.#requests.refuseWaiting(reason);
  }

  #noteSuccess(rows: Rows): void {
    // A sender may pass over withdrawals without a request, which shows nothing.
    const last = rows.values.findLastIndex(Number.isFinite);
    if (last < 0) return;
    this.refusalsInARow = 0;
    this.lastStored = new Rows();
    this.lastStored.append(rows, last, last + 1);
  }

  /** Gives whether a smaller request might pass. */
  #noteRefusal({ blame, status }: Refusal): boolean {
    const isRepeated = ++this.refusalsInARow > 1;
    return (
      blame === "size" ||
      status === 408 ||
      status === 504 ||
      (status === 429 && isRepeated && blame !== "rows")
    );
  }
}
