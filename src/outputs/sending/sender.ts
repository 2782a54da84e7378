import { PollwrightError } from "../../base/errors.ts";
import type { Columns, Rows } from "../queue/rows.ts";

/** Speaks to one receiver. It makes one request for each call, and leaves it to others what to send next. */
export interface Sender {
  /** The most rows in a batch. */
  readonly batchSize: number;
  /** True if a run must stay in one batch, even past that size. */
  readonly keepsRuns?: boolean;
  /** True if the receiver may refuse a row that is behind the newest of its series, and so a repeat too. */
  readonly needsOrder?: boolean;
  /** How many calls of `send` may overlap, each with other series. Default 1. */
  readonly atOnce?: number;
  /** The latest time that a row may have: `MOST_AHEAD` past the receiver's clock. It throws if the batch must wait. */
  latestTime?(rows: Rows, signal: AbortSignal): Promise<number>;
  /**
   * To resolve says that the receiver has every row but the exceptions. An error other than those below says
   * that the answer was lost.
   */
  send(rows: Rows, signal: AbortSignal): Promise<readonly Exception[] | void>;
  /** Sees each run as it ends, ahead of the queue. */
  watch?(run: Columns): void;
  close(): Promise<void>;
}

/** Rows that are done with, though they are not known to be stored. */
export interface Exception {
  readonly rows: readonly number[];
  readonly outcome: "refused" | "unconfirmed";
  readonly why: string;
}

/** The receiver will never take something in this batch. The batch is split until only that reading is dropped. */
export class RefusedError extends PollwrightError {}

/** The receiver has stored none of the rows, through no fault of theirs. */
export class NotStoredError extends PollwrightError {}

/**
 * What an answer points to. It only steers the search for the rows at fault, and never proves a row stored.
 *
 *   rows       it refuses a row for good          age        the oldest row is too old
 *   size       the request is too large           unknown    a refusal in words that we do not know
 *   receiver   most likely its own trouble, such as a wrong password, a rate limit or a crash
 */
export type Blame = "rows" | "age" | "size" | "unknown" | "receiver";

/** An answer that is no success. Any of the rows may have been stored all the same. */
export class Refusal extends PollwrightError {
  /** How long the receiver asks us to wait, in milliseconds. */
  retryAfter = 0;
  /** How many rows it says it left out, if it stored the others. */
  leftOut: number | undefined;
  /** True if a proxy answered, so that the receiver's own answer is lost. */
  isFromProxy = false;

  constructor(
    message: string,
    readonly blame: Blame,
    readonly status = 0,
  ) {
    super(message);
  }
}
