import { parseDeviceJson } from "../../../base/json.ts";
import { decodeText, printable } from "../../../base/text.ts";
import type { Address } from "../../../net/network.ts";
import { HttpError } from "../errors.ts";
import { describeRequest, type Request } from "./request.ts";

/** What came back for one request. Header names are in lower case. */
export interface Answer {
  readonly status: number;
  readonly statusText: string;
  readonly headers: Readonly<Record<string, string | undefined>>;
  readonly cookies: readonly string[];
  readonly body: Buffer;
  readonly peer: Address;
}

/** A whole answer. The parts that may hold secrets are getters, so that logging it prints none of them. */
export class HttpResponse {
  readonly status: number;
  readonly statusText: string;
  /** Where the connection led: the server, or the proxy. */
  readonly peer: Address;
  readonly #request: Request;
  readonly #answer: Answer;

  constructor(request: Request, answer: Answer) {
    this.status = answer.status;
    this.statusText = answer.statusText;
    this.peer = answer.peer;
    this.#request = request;
    this.#answer = answer;
  }

  /** True for a status from 200 to 299. */
  get ok(): boolean {
    return this.status >= 200 && this.status < 300;
  }

  /** The URL that answered, after any redirects. */
  get url(): string {
    const { origin, pathname, search } = this.#request.url;
    return origin + pathname + search;
  }

  /** By lower-case name. The values of a repeated header are joined with commas. */
  get headers(): Answer["headers"] {
    return this.#answer.headers;
  }

  /** Each `Set-Cookie` header. */
  get cookies(): readonly string[] {
    return this.#answer.cookies;
  }

  /** The bytes, decompressed. */
  get body(): Buffer {
    return this.#answer.body;
  }

  /** Decodes by the byte-order mark, or else the declared charset, or else as UTF-8 or Windows-1252. */
  text(): string {
    const isMarked = /^(efbbbf|fffe|feff)/.test(this.body.toString("hex", 0, 3));
    const charset = /;\s*charset="?([\w.:-]+)/i.exec(this.headers["content-type"] ?? "")?.[1];
    const decoder = isMarked || charset === undefined ? undefined : decoderFor(charset);
    return decoder ? decoder.decode(this.body) : decodeText(this.body);
  }

  /** A bare `NaN` or `Infinity` gives `null`. The answer is not checked against the type. */
  json<Value = unknown>(): Value {
    try {
      return parseDeviceJson(this.text()) as Value;
    } catch {
      // The parser's own message quotes the body.
      const type = printable(this.headers["content-type"] ?? "no stated type").slice(0, 100);
      throw new HttpError(
        `${describeRequest(this.#request)}: the answer is not JSON (status ${this.status}, ${this.body.length} bytes of ${type})`,
      );
    }
  }
}

/** The server answered with a status that the caller did not allow. */
export class HttpStatusError extends HttpError {
  readonly status: number;
  /** The pause in milliseconds that a 429 or a 503 asked for with `Retry-After`. */
  readonly retryAfter: number | undefined;
  readonly #response: HttpResponse;

  constructor(message: string, response: HttpResponse, retryAfter?: number) {
    super(message, { retryable: isTemporary(response.status) });
    this.retryAfter = retryAfter;
    this.status = response.status;
    this.#response = response;
  }

  /** A getter, so that logging the error prints none of it. */
  get response(): HttpResponse {
    return this.#response;
  }
}

/** Whether a status tells of the server's state just now, rather than of something wrong with the request. */
function isTemporary(status: number): boolean {
  return status >= 500 ? status !== 501 && status !== 505 : [408, 409, 423, 425, 429].includes(status);
}

/** Nothing for an unknown charset, nor for Latin-1 and its aliases, which `decodeText` reads better than Node. */
function decoderFor(charset: string): InstanceType<typeof TextDecoder> | undefined {
  try {
    const decoder = new TextDecoder(charset);
    return decoder.encoding === "windows-1252" ? undefined : decoder;
  } catch {
    return undefined;
  }
}
