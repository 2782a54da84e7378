/** What one poll found at one point. */
export interface PointReport {
  readonly name: string;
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
}

/** Follows one job closely, while someone looks at it. A job that nobody watches gathers none of this. */
export interface JobWatcher {
  sawPoint(report: PointReport): void;
  forgetPoint(name: string): void;
  /** After a run or a call, once its readings are set. */
  settled(failure: { error: unknown } | undefined): void;
}
