import type { MetricScope } from "../../../metrics/families.ts";
import type { Counter, Histogram } from "../../../metrics/series.ts";
import type { DiscardReason } from "../wire/reply-matcher.ts";

export type Outcome = "ok" | "timeout" | "bad_frame" | "disconnected" | "unit_down" | `exception_${number}`;

const REQUESTS = { name: "pollwright_modbus_requests_total", help: "Modbus requests, by outcome." };
const UNIT_UP = { name: "pollwright_modbus_unit_up", help: "1 if the unit answered its last request." };
const DISCARDED = {
  name: "pollwright_modbus_discarded_replies_total",
  help: "Frames and runs of junk that answered no request, by reason.",
};
const OCCUPIED = {
  name: "pollwright_modbus_line_busy_seconds_total",
  help: "Time for which a request was in flight.",
};
const LATENCY = {
  name: "pollwright_modbus_request_duration_seconds",
  help: "Time from a request to its reply, over all endpoints.",
  buckets: [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5],
};

/** A fleet has thousands of lines, so they share one histogram, and a failure has no series until it happens. */
export class LineMetrics {
  readonly #latency: Histogram;
  readonly #occupied: Counter;

  constructor(
    private readonly scope: MetricScope,
    private readonly endpoint: string,
  ) {
    this.#latency = scope.histogram(LATENCY);
    this.#occupied = scope.counter(OCCUPIED, { endpoint });
  }

  requests(unit: number, outcome: Outcome): Counter {
    return this.scope.counter(REQUESTS, { endpoint: this.endpoint, unit, outcome });
  }

  watchUnit(unit: number, isUp: () => number | undefined): void {
    this.scope.gauge(UNIT_UP, { endpoint: this.endpoint, unit }, isUp);
  }

  discarded(reason: DiscardReason): void {
    this.scope.counter(DISCARDED, { endpoint: this.endpoint, reason }).inc();
  }

  exchanged(milliseconds: number, answered: boolean): void {
    this.#occupied.inc(milliseconds / 1000);
    if (answered) this.#latency.observe(milliseconds / 1000);
  }
}
