import type { Logger } from "../../base/logger.ts";
import { formatDuration } from "../../time/duration.ts";

/** A copy that comes later than this is more likely the answer to another client. */
const LATEST_COPY = 250;
const MARGIN = 10;

/** Without transaction ids, a reply's copy can pass for the next answer. So a line learns to wait for copies. */
export class Repeats {
  /** How long to wait after each answer. */
  pause = 0;

  constructor(private readonly log: Logger) {}

  /** A copy came this long after its answer. */
  seen(delay: number): void {
    if (delay > LATEST_COPY) return;
    const pause = Math.ceil(2 * delay + MARGIN);
    if (this.pause === 0) {
      this.log.warn(
        "the device sends replies twice, so values read up to now may belong to another request: " +
          `the line now waits for each copy; to do so from the start, set pauseBetweenRequests: "${formatDuration(pause)}"`,
      );
    }
    this.pause = Math.max(this.pause, pause);
  }
}
