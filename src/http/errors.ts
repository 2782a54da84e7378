import { PollwrightError } from "../base/errors.ts";
import type { HttpResponse } from "./messages/response.ts";

/** An answer could not be used: it is malformed, too large, not JSON, or redirects without end. */
export class HttpError extends PollwrightError {}

/** The server answered with a status that the caller did not allow. */
export class HttpStatusError extends HttpError {
  readonly status: number;
  readonly #response: HttpResponse;

  constructor(message: string, response: HttpResponse) {
    super(message);
    this.status = response.status;
    this.#response = response;
  }

  /** A getter, so that logging the error prints none of it. */
  get response(): HttpResponse {
    return this.#response;
  }
}
