import type { Client, Dispatcher } from "undici";
import { codeOf } from "../../../base/errors.ts";
import { ConnectionLostError } from "../../../net/errors.ts";
import type { Wire } from "../../../net/network.ts";
import { type Abortable, abortableWait } from "../../../time/abort.ts";
import type { Clock } from "../../../time/clock.ts";
import { HttpError } from "../errors.ts";
import { bodyTooLarge } from "../messages/decompress.ts";
import { InterimFilter } from "../messages/interim.ts";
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
  #interim: InterimFilter | undefined;

  constructor(
    private readonly wire: Wire,
    private readonly clock: Clock,
  ) {
    const { stream } = wire;
    stream.on("error", () => {});
    this.closed = new Promise((resolve) =>
      stream.closed ? resolve() : stream.once("close", () => resolve()),
    );
    // Before undici's own listener, which then reads what is left.
    stream.on("readable", () => this.#dropInterimAnswers());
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

  #dropInterimAnswers(): void {
    const { stream } = this.wire;
    while (this.#interim?.done === false) {
      const chunk = stream.read() as Buffer | null;
      if (chunk === null) return;
      const rest = this.#interim.push(chunk);
      if (rest.length > 0) stream.unshift(rest);
    }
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
        this.#interim = new InterimFilter();
        outcome.started();
      },
      onResponseStart: (controller, status, fields, statusText = "") => {
        if (status < 200) return controller.abort(malformed(`its status is ${status}`));
        this.progress = "answered";
        const headers = Object.entries(fields).map(
          ([name, value]) => [name, [value].flat().join(", ")] as const,
        );
        const cookies = [fields["set-cookie"] ?? []].flat();
        head = { status, statusText, headers: Object.fromEntries(headers), cookies };
        if (!statesAbsentBody(head)) return;
        // Whether the server sends those bytes after all cannot be known, so the connection is not used again.
        outcome.resolve({ ...head, body: Buffer.alloc(0), peer: this.wire.peer });
        controller.abort(new HttpError("the answer has no body"));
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
    const isCutShort = this.progress === "answered" && this.wire.stream.readableEnded;
    const complaint = isCutShort ? undefined : parserComplaint(error);
    // undici's error is not kept as the cause, because it carries the bytes of the answer.
    if (complaint) return malformed(complaint);
    const when = this.progress === "answered" ? "in the middle of the answer" : "before an answer came";
    if (parserComplaint(error)) return new ConnectionLostError(`connection lost ${when}: other side closed`);
    return new ConnectionLostError(`connection lost ${when}: ${error.message}`, { cause: error });
  }
}

/** A 204 or a 304 never has a body, but devices state the length of the one that a 200 would have had. */
function statesAbsentBody({ status, headers }: Pick<Answer, "status" | "headers">): boolean {
  if (status !== 204 && status !== 304) return false;
  return Number(headers["content-length"] ?? 0) !== 0 || headers["transfer-encoding"] !== undefined;
}

function malformed(why: string): HttpError {
  return new HttpError(`the answer does not match the HTTP/1.1 protocol: ${why}`);
}

/** What undici found wrong with the bytes. Nothing if its error is about the connection. */
function parserComplaint(error: Error): string | undefined {
  if (error.name === "HTTPParserError") return /\((.*)\)$/.exec(error.message)?.[1] ?? "it cannot be parsed";
  // undici reports this for anything wrong after a Content-Length header.
  if (codeOf(error) === "UND_ERR_RES_CONTENT_LENGTH_MISMATCH")
    return "its Content-Length, or a header after that, is not valid";
  if (error.message === "bad upgrade") return "it switches to another protocol unasked";
  const isParserFailure =
    error.message === "bad response" || error.name === "AssertionError" || error instanceof TypeError;
  return isParserFailure ? "it cannot be parsed" : undefined;
}
