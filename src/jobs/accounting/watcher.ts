/** What one poll or one message found at one point. */
export interface PointReport {
  readonly name: string;
  /** The labels of a message, such as "room=hall". Empty for a poll. */
  readonly sender: string;
  /** Such as "holding 72-73". */
  readonly address: string;
  /** Such as "uint32 CDAB x 0.01". */
  readonly type: string;
  /** What arrived, as text or as 16-bit words. Empty if the point was not read. */
  readonly raw: string | readonly number[];
  /** As text, since it may be a bigint. */
  readonly value: string | null;
  /** Why it has no value. */
  readonly why: string | null;
  /** Whether it could not be read. A device's own "no value" is no failure. */
  readonly failed: boolean;
  /** Whether a message left it out, so that its earlier value stands. */
  readonly absent: boolean;
  /** What the guard of a counter did with the value, unless it just passed it on. */
  readonly guarded: string | undefined;
}

/** Follows one job closely, while someone looks at it. A job that nobody watches gathers none of this. */
export interface JobWatcher {
  sawPoint(report: PointReport): void;
  forgetPoint(name: string): void;
  /** After a run or a call, once its readings are set. */
  settled(hasFailed: boolean): void;
}
