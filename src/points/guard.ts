// Prometheus takes any fall of a total for a reset, and then counts the whole total as new. So a counter's fall
// is passed on only once it has lasted, and a 0, which is what a waking device gives, never is.

/** Rounding, or two sums that disagree, moves a total by less than this. */
const SMALL_FALL = 0.99;
const POLLS_TO_RESET = 3;
const QUIET_PERIOD = 3_600_000;

/** What a guard can find, and what it then does. */
export const VERDICTS = {
  zero: "is 0, so it has no reading until it rises; guard: false passes a 0 on",
  dip: "fell by under 1%, so its earlier total stands until it is passed",
  fall: `fell, so it has no reading unless it returns, or stays low for ${POLLS_TO_RESET} polls`,
  reset: `stayed low for ${POLLS_TO_RESET} polls, which is taken for a reset`,
  spike: "is back from a spike, which was exported; missing keeps a known wrong value out",
};
export type Verdict = keyof typeof VERDICTS;

/** Judges the values of one counter's series. */
export class CounterGuard {
  /** The last value that it passed on. */
  total = 0;
  /** The one before that. */
  #earlier = 0;
  #lowPolls = 0;
  #last: Verdict | undefined;
  #loggedAt: Partial<Record<Verdict, number>> | undefined;

  /** `source` says how the value is read. The totals of another source cannot be compared with these. */
  constructor(readonly source: string) {}

  /** After `zero` and `fall` there is no reading. Otherwise it is `total`. */
  judge(value: number): Verdict | undefined {
    const { total } = this;
    const lowPolls = this.#lowPolls + 1;
    this.#lowPolls = 0;
    if (value === 0 || (value < 0 && total > 0)) return "zero";
    if (value >= total || total <= 0) {
      this.#earlier = total;
      this.total = value;
      return (this.#last = undefined);
    }
    if (value > total * SMALL_FALL) return "dip";
    const isReturn = this.#earlier > 0 && value > this.#earlier * SMALL_FALL;
    if (!isReturn && lowPolls < POLLS_TO_RESET) {
      this.#lowPolls = lowPolls;
      return "fall";
    }
    this.total = this.#earlier = isReturn ? Math.max(value, this.#earlier) : value;
    return isReturn ? "spike" : "reset";
  }

  /** Whether to log a verdict: as it begins, and not twice in an hour. */
  isNews(verdict: Verdict, now: number): boolean {
    const loggedAt = (this.#loggedAt ??= {});
    const isNews = verdict !== this.#last && now >= (loggedAt[verdict] ?? -Infinity) + QUIET_PERIOD;
    this.#last = verdict;
    if (isNews) loggedAt[verdict] = now;
    return isNews;
  }
}
