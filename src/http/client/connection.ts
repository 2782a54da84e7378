import type { Client, Dispatcher } from "undici";
import { codeOf } from "../../base/errors.ts";
import { ConnectionLostError } from "../../net/errors.ts";
import type { Wire } from "../../net/network.ts";
import { type Abortable, abortableWait } from "../../time/abort.ts";
import type { Clock } from "../../time/clock.ts";
import { HttpError } from "../errors.ts";
import { bodyTooLarge } from "../messages/decompress.ts";
import type { Answer } from "../messages/response.ts";
import { clientOn } from "./undici.ts";

/** A request as it goes on the wire. */
export type WireRequest = Pick<Dispatcher.DispatchOptions, "method" | "path" | "headers" | "body">;

/** One HTTP/1.1 connection, which carries one request at a time. */
export class HttpConnection {
  /** How far the latest request got. It tells whether sending it again is safe. */
  progress: "unsent" | "sent" | "answered" = "unsent";
  /** Resolves when the connection has ended, for whatever reason. */
  readonly closed: Promise<void>;
  readonly #client: Client;

  constructor(
    private readonly wire: Wire,
    private readonly clock: Clock,
  ) {
    const { stream } = wire;
    stream.on("error", () => {});
    this.closed = new Promise((resolve) =>
      stream.closed ? resolve() : stream.once("close", () => resolve()),
    );
    this.#client = clientOn(stream);
  }

  get isOpen(): boolean {
    return !this.wire.stream.destroyed;
  }

  /** Any failure, and any abort, closes the connection: a late answer must never reach the next request. */
  async exchange(request: WireRequest, maxBodySize: number, signal: Abortable): Promise<Answer> {
    this.progress = "unsent";
    try {
      return await abortableWait(signal, (resolve, reject) => {
        const written = new Promise<void>((started) => {
          this.#client.dispatch(request, this.#handler(maxBodySize, { started, resolve, reject }));
        });
        // undici lets the loop turn once before it writes to a connection that was idle.
        void this.clock.hold?.(written);
      });
    } catch (error) {
      this.close();
      throw error;
    }
  }

  close(): void {
    this.wire.stream.destroy();
  }

  #handler(
    maxBodySize: number,
    outcome: { started(): void; resolve(answer: Answer): void; reject(error: Error): void },
  ): Dispatcher.DispatchHandler {
    const chunks: Buffer[] = [];
    let size = 0;
    let head: Omit<Answer, "body" | "peer">;
    return {
      onRequestStart: () => {
        this.progress = "sent";
        outcome.started();
      },
      onResponseStart: (_, status, fields, statusText = "") => {
        this.progress = "answered";
        const headers = Object.entries(fields).map(
          ([name, value]) => [name, [value].flat().join(", ")] as const,
        );
        const cookies = [fields["set-cookie"] ?? []].flat();
        head = { status, statusText, headers: Object.fromEntries(headers), cookies };
      },
      onResponseData: (controller, chunk) => {
        size += chunk.length;
        if (size > maxBodySize) controller.abort(bodyTooLarge(maxBodySize));
        else chunks.push(chunk);
      },
      onResponseEnd: () => {
        // undici takes a reset for the end of a body that has no stated length, and "12" may be half of "1234".
        const { stream, peer } = this.wire;
        if (stream.errored) outcome.reject(this.#explain(stream.errored));
        else outcome.resolve({ ...head, body: Buffer.concat(chunks), peer });
      },
      onResponseError: (_, error) => {
        outcome.started();
        outcome.reject(this.#explain(error));
      },
    };
  }

  #explain(error: Error): Error {
    if (error instanceof HttpError) return error;
    if (codeOf(error) === "UND_ERR_HEADERS_OVERFLOW")
      return new HttpError("the answer's headers are too large");
    // Not kept as the cause, because it carries the bytes of the answer.
    if (error.name === "HTTPParserError") return new HttpError(error.message);
    const when = this.progress === "answered" ? "in the middle of the answer" : "before an answer came";
    return new ConnectionLostError(`connection lost ${when}: ${error.message}`, { cause: error });
  }
}
