import { TimeoutError } from "../../base/errors.ts";
import type { MetricScope } from "../../metrics/families.ts";
import type { Counter, Histogram } from "../../metrics/series.ts";
import type { PoolOptions } from "./client/pool.ts";
import { HttpStatusError } from "./messages/response.ts";

const REQUESTS = {
  name: "pollwright_http_requests_total",
  help: "HTTP requests, by the class of their last status, or by why they got no usable answer.",
};
const DURATION = {
  name: "pollwright_http_request_duration_seconds",
  help: "Time from asking to the end of the answer, or to the failure.",
  buckets: [0.005, 0.025, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30],
};
const OPEN = { name: "pollwright_http_connections", help: "HTTP connections that are open, busy or idle." };
const OPENED = { name: "pollwright_http_connections_opened_total", help: "HTTP connections that were made." };
const RETRIES = {
  name: "pollwright_http_retries_total",
  help: "Requests that were sent again because a reused connection was dead.",
};

const OUTCOMES = ["2xx", "3xx", "4xx", "5xx", "error", "timeout"];

/** The series of one shared resource. The histogram has no label, so 10,000 devices cost one set of buckets. */
export class HttpMetrics {
  readonly #requests: Map<string, Counter>;
  readonly #duration: Histogram;
  readonly #opened: Counter;
  readonly #retries: Counter;
  #open = 0;

  constructor(scope: MetricScope, origin: string) {
    this.#requests = new Map(
      OUTCOMES.map((outcome) => [outcome, scope.counter(REQUESTS, { origin, outcome })]),
    );
    this.#duration = scope.histogram(DURATION);
    this.#opened = scope.counter(OPENED, { origin });
    this.#retries = scope.counter(RETRIES, { origin });
    scope.gauge(OPEN, { origin }, () => this.#open);
  }

  readonly onEvent: PoolOptions["onEvent"] = (event) => {
    if (event === "closed") this.#open--;
    else if (event === "retried") this.#retries.inc();
    else {
      this.#open++;
      this.#opened.inc();
    }
  };

  answered(status: number, milliseconds: number): void {
    this.#count(status < 600 ? `${Math.floor(status / 100)}xx` : "error", milliseconds);
  }

  failed(error: unknown, milliseconds: number): void {
    if (error instanceof HttpStatusError) this.answered(error.status, milliseconds);
    else this.#count(error instanceof TimeoutError ? "timeout" : "error", milliseconds);
  }

  #count(outcome: string, milliseconds: number): void {
    this.#requests.get(outcome)?.inc();
    this.#duration.observe(milliseconds / 1000);
  }
}
