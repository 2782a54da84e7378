import { unescape } from "node:querystring";
import * as z from "zod";
import { ConfigError } from "../base/errors.ts";
import { hideSecrets } from "../base/secrets/hide.ts";
import { printable } from "../base/text.ts";
import { TokenError } from "../protocols/http/client/oauth2.ts";
import { retryAfterOf } from "../protocols/http/client/retry-after.ts";
import type { HttpHandle } from "../protocols/http/handle.ts";
import type { HttpResponse } from "../protocols/http/messages/response.ts";
import { parseHttpUrl } from "../protocols/http/messages/url.ts";
import type { HttpOptions } from "../protocols/http/options.ts";
import { http } from "../protocols/http/resource.ts";
import type { Resource, ResourceContext, RunScope } from "../jobs/resources/resource.ts";
import type { OutputOptions, SenderContext } from "./output.ts";
import { type Blame, NotStoredError, Refusal } from "./sending/sender.ts";

const DEFAULT_TIMEOUT = "30s";
const LONGEST_QUOTE = 300;
/** A proxy that gives this status, or a higher one, may have passed the request on. */
const FIRST_PROXY_STATUS = 502;
const ABOUT_THE_RECEIVER = [401, 403, 404, 405, 407, 408, 429];
/** While the rows at fault are searched for. */
export const REQUESTS_AT_ONCE = 4;

/** What the words of a refusal say. */
export interface Hint {
  readonly blame: "rows" | "age";
  readonly advice?: string;
  readonly leftOut?: number | undefined;
}

export interface HttpOutputOptions
  extends
    OutputOptions,
    Pick<HttpOptions, "auth" | "headers" | "tls" | "proxy" | "endpoint" | "requestTimeout"> {}

/** `http()` checks them. */
export const httpOptions = {
  auth: z.custom<HttpOptions["auth"]>().optional(),
  headers: z.custom<HttpOptions["headers"]>().optional(),
  tls: z.custom<HttpOptions["tls"]>().optional(),
  proxy: z.custom<HttpOptions["proxy"]>().optional(),
  endpoint: z.custom<HttpOptions["endpoint"]>().optional(),
  requestTimeout: z.custom<HttpOptions["requestTimeout"]>().optional(),
};

export interface HttpTarget {
  readonly url: URL;
  readonly target: string;
  readonly files: readonly string[];
  readonly resource: Resource<HttpHandle>;
  /** A receiver may repeat them in an error, which we log. */
  readonly secrets: readonly string[];
}

/** Checks the URL and the options. Throws a `ConfigError`. */
export function httpTarget(kind: string, address: string | URL, options: HttpOutputOptions): HttpTarget {
  const url = parseHttpUrl(address, `${kind}: the URL`);
  const { auth, headers, tls, proxy, endpoint, requestTimeout = DEFAULT_TIMEOUT } = options;
  // A redirect may turn the POST into a GET, whose 200 would pass for a delivery.
  const limits = { requestTimeout, maxRedirects: 0, allowStatus: "any" } as const;
  const resource = http(url, { auth, headers, tls, proxy, endpoint, ...limits });
  if (resource.faults?.length)
    throw new ConfigError(resource.faults.map((fault) => fault.replace(/^http/, kind)));
  const files = resource.files ?? [];
  return { url, target: url.origin + url.pathname, files, resource, secrets: secretsOf(url, options) };
}

function secretsOf(url: URL, { auth, headers = {} }: HttpOutputOptions): string[] {
  const { username, password } = auth && "username" in auth ? auth : url;
  const secrets = [
    password,
    unescape(password),
    Buffer.from(`${unescape(username)}:${unescape(password)}`).toString("base64"),
    auth && "bearer" in auth ? auth.bearer : "",
    ...Object.values(Symbol.iterator in headers ? Object.fromEntries(headers as never) : headers).map(
      (value) => String(value).replace(/^\w+ /, ""),
    ),
    ...[...url.searchParams].flatMap(([name, value]) =>
      /^p$|pass|token|key|secret|auth|sig/i.test(name) ? [value, encodeURIComponent(value)] : [],
    ),
  ];
  return secrets.map((secret) => secret.trim()).filter((secret) => secret.length > 2);
}

/** Posts to one URL, and puts the answers that every receiver may give into words. */
export class HttpReceiver {
  readonly #shared: unknown;
  readonly #handle: HttpHandle;

  constructor(
    private readonly target: HttpTarget,
    private readonly context: SenderContext,
    private readonly headers: Readonly<Record<string, string>>,
    /** What a right URL looks like. */
    private readonly urlAdvice: string,
  ) {
    // `http()` asks for no client service, and each request here brings its own signal.
    this.#shared = target.resource.open(context as SenderContext & ResourceContext);
    this.#handle = target.resource.bind(this.#shared, new AbortController().signal as AbortSignal & RunScope);
  }

  /** Resolves with any status. */
  async post(body: Uint8Array, signal: AbortSignal): Promise<HttpResponse> {
    const response = await this.#handle
      .post("", { body, headers: this.headers, signal })
      .catch((error: unknown) => {
        throw error instanceof TokenError ? new NotStoredError(error.message) : error;
      });
    if (
      response.ok &&
      /^text\/html/i.test(response.headers["content-type"] ?? "") &&
      response.body.length > 200
    )
      throw new NotStoredError(`${this.target.target} answered with a web page: ${this.urlAdvice}`);
    return response;
  }

  /** The answer, safe for a log. */
  quote(response: HttpResponse): string {
    const isPage = /html/i.test(response.headers["content-type"] ?? "");
    let text = isPage
      ? ""
      : response
          .text()
          .slice(0, 100 * LONGEST_QUOTE)
          .trim();
    for (const secret of this.target.secrets) text = text.replaceAll(secret, "***");
    const words = printable(hideSecrets(text).slice(0, LONGEST_QUOTE));
    return `${this.target.target} answered ${response.status}${words && ` "${words}"`}`;
  }

  /** For an answer that is no success. `hint` is what its words say, if they are known. */
  refusal(response: HttpResponse, hint: Hint | undefined): Refusal {
    const { status, headers } = response;
    const advice = hint ? hint.advice : this.#adviceFor(status);
    const message = this.quote(response) + (advice ? `: ${advice}` : "");
    const refusal = new Refusal(message, hint?.blame ?? blameFor(status), status);
    refusal.leftOut = hint?.leftOut;
    refusal.isFromProxy = !hint && status >= FIRST_PROXY_STATUS;
    refusal.retryAfter = retryAfterOf(headers, this.context.reactor.clock.wallNow()) ?? 0;
    return refusal;
  }

  async close(): Promise<void> {
    await this.target.resource.close?.(this.#shared);
  }

  #adviceFor(status: number): string {
    if (status < 400) return "it redirects: write the URL that it redirects to";
    if (status === 401) return "check the credentials: the user name and password, or the token";
    if (status === 403) return "check that these credentials have the permission to write";
    if (status === 407) return "check the proxy's credentials";
    if (status === 413) return "raise its limit on the size of a request";
    if (status === 429) return "it limits our rate: raise its limit, or send fewer readings";
    return status < 500 && status !== 408 ? this.urlAdvice : "see the receiver's own log";
  }
}

function blameFor(status: number): Blame {
  if (status === 413) return "size";
  return status < 400 || status >= 500 || ABOUT_THE_RECEIVER.includes(status) ? "receiver" : "unknown";
}
