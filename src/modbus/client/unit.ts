import type { Counter } from "../../metrics/series.ts";
import type { Call } from "./call.ts";
import type { LineMetrics, Outcome } from "./metrics.ts";

/** One device on a line: its waiting calls and its health. */
export class Unit {
  readonly waiting: Call[] = [];
  /** Whether it answered its last request. Unknown until it has been asked. */
  isUp: boolean | undefined;
  /** Requests in a row that were sent to it in vain. */
  silences = 0;
  lastError: Error | undefined;
  /** Until then its calls wait. */
  quietUntil = -Infinity;
  /** Until then its calls are refused, if another unit can use the time. */
  backOffUntil = -Infinity;
  readonly #metrics: LineMetrics | undefined;
  readonly #ok: Counter | undefined;

  constructor(
    readonly id: number,
    readonly endpoint: string,
    metrics: LineMetrics | undefined,
  ) {
    this.#metrics = metrics;
    this.#ok = metrics?.requests(id, "ok");
    metrics?.watchUnit(id, () => (this.isUp === undefined ? undefined : Number(this.isUp)));
  }

  count(outcome: Outcome): void {
    (outcome === "ok" ? this.#ok : this.#metrics?.requests(this.id, outcome))?.inc();
  }
}
