import { PollwrightError } from "../../base/errors.ts";

/** An answer could not be used: it is malformed, too large, not JSON, or redirects without end. */
export class HttpError extends PollwrightError {
  /** False if the same request would fail the same way, so that a job's `retry` does not repeat it. */
  readonly retryable: boolean;

  constructor(message?: string, options?: ErrorOptions & { retryable?: boolean }) {
    super(message, options);
    this.retryable = options?.retryable ?? true;
  }
}

/** A request was not sent, because the server has asked for a pause with `Retry-After`. */
export class RetryAfterError extends HttpError {
  constructor(
    message: string,
    /** Of the answer that asked for the pause: 429 or 503. */
    readonly status: number,
    /** How much of the pause is left, in milliseconds. */
    readonly retryAfter: number,
  ) {
    super(message);
  }
}
