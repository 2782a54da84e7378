import { messageOf } from "../base/errors.ts";
import type { Logger } from "../base/logger.ts";
import type { Clock } from "./clock.ts";
import { formatDuration } from "./duration.ts";

const FIRST_QUIET_PERIOD = 60_000;
const LONGEST_QUIET_PERIOD = 3_600_000;

/**
 * Logs the first failure of something, summaries at growing intervals, and the recovery.
 * Something that fails and recovers by turns is summarised too.
 */
export class FailureLog {
  #quietUntil = -Infinity;
  #quietPeriod = FIRST_QUIET_PERIOD;
  #unreported = 0;
  #inARow = 0;
  #lastFailureAt = -Infinity;
  #lastReportAt = 0;
  #owesRecovery = false;

  /** `subject` starts each line, as in "run failed: ..." and "run recovered ...". */
  constructor(
    private readonly clock: Clock,
    private readonly log: Logger,
    private readonly subject: string,
    private readonly level: "warn" | "error" = "error",
  ) {}

  failed(error: unknown): void {
    const now = this.clock.now();
    if (this.#inARow === 0 && now - this.#lastFailureAt > FIRST_QUIET_PERIOD) {
      this.#quietUntil = -Infinity;
      this.#quietPeriod = FIRST_QUIET_PERIOD;
    }
    this.#lastFailureAt = now;
    this.#inARow++;
    this.#unreported++;
    if (now >= this.#quietUntil) this.#report(error, now);
  }

  succeeded(): void {
    if (this.#owesRecovery) {
      const failures = this.#inARow;
      this.log.info({ failures }, `${this.subject} recovered after ${failures} failed in a row`);
      this.#owesRecovery = false;
      this.#unreported = 0;
    }
    this.#inARow = 0;
  }

  #report(err: unknown, now: number): void {
    const failures = this.#unreported;
    const period = formatDuration(Math.round((now - this.#lastReportAt) / 1000) * 1000);
    const times = failures === 1 ? "" : ` ${failures} times in ${period}`;
    this.log[this.level]({ err, failures }, `${this.subject} failed${times}: ${messageOf(err)}`);
    this.#unreported = 0;
    this.#owesRecovery = true;
    this.#lastReportAt = now;
    this.#quietUntil = now + this.#quietPeriod;
    this.#quietPeriod = Math.min(2 * this.#quietPeriod, LONGEST_QUIET_PERIOD);
  }
}
