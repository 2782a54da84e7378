import { CancelledError } from "../../../base/errors.ts";
import { getOrMake } from "../../../base/maps.ts";
import { printable } from "../../../base/text.ts";
import { ClientEndpoint } from "../../../net/endpoint.ts";
import { ConnectionLostError } from "../../../net/errors.ts";
import type { NetworkReactor } from "../../../net/network.ts";
import { type Abortable, untilAborted, type WaitOptions } from "../../../time/abort.ts";
import { withTimeout } from "../../../time/deadline.ts";
import type { Duration } from "../../../time/duration.ts";
import { HttpError, RetryAfterError } from "../errors.ts";
import { decompress } from "../messages/decompress.ts";
import type { Login, OAuth2Options } from "../messages/headers.ts";
import { redirectOf } from "../messages/redirect.ts";
import {
  buildRequest,
  describeRequest,
  isIdempotent,
  type Request,
  type RequestContent,
} from "../messages/request.ts";
import { type Answer, HttpResponse, HttpStatusError } from "../messages/response.ts";
import { parseHttpUrl } from "../messages/url.ts";
import type { TlsSessions } from "../../../net/system/tls-client.ts";
import { type Route, routeTo, type RoutingOptions } from "../routing/route.ts";
import { digestHint, DigestLogin } from "./digest-login.ts";
import { type Post, TokenSource } from "./oauth2.ts";
import { ConnectionPool, type PoolOptions } from "./pool.ts";
import { ServerPauses } from "./retry-after.ts";
import { loadUndici } from "./undici.ts";

export interface HttpClientOptions extends RoutingOptions {
  /** For each origin. Default 6. */
  maxConnections?: number | undefined;
  /** In milliseconds. Default 90 s. */
  idleTimeout?: number | undefined;
  onEvent?: PoolOptions["onEvent"] | undefined;
}

export interface RequestLimits {
  /** For all of a request: waiting for a connection, connecting, redirects and the body. Default 10 s. */
  requestTimeout?: Duration | undefined;
  /** In bytes, both before and after decompression. Default 16 MiB. */
  maxBodySize?: number | undefined;
  /** Default 10. With 0, a redirect is an answer like any other. */
  maxRedirects?: number | undefined;
  /** Statuses other than 2xx that are returned rather than thrown. */
  allowStatus?: readonly number[] | "any" | undefined;
}

export interface ClientRequestOptions extends RequestContent, RequestLimits, WaitOptions {
  /** Answers a Digest challenge. */
  digest?: Login | undefined;
  /** Gets a token, unless the request has an `Authorization` header. */
  oauth2?: OAuth2Options | undefined;
}

export const CLIENT_DEFAULTS = { maxConnections: 6, idleTimeout: 90_000 };
const DEFAULT_TIMEOUT = 10_000;
const DEFAULT_BODY_SIZE = 16 * 1024 * 1024;
const DEFAULT_REDIRECTS = 10;
const MOST_DIGEST_LOGINS = 100_000;

/** HTTP/1.1 over the reactor's network and on its clock, with a pool of connections for each origin. */
export class HttpClient {
  readonly #tlsSessions: TlsSessions = new Map();
  readonly #origins = new Map<string, { route: Route; pool: ConnectionPool }>();
  readonly #inFlight = new Set<AbortController>();
  /** By origin and user name. */
  readonly #digestLogins = new Map<string, DigestLogin>();
  readonly #pauses: ServerPauses;
  #closed = false;

  constructor(
    private readonly reactor: NetworkReactor,
    private readonly options: HttpClientOptions = {},
  ) {
    this.#pauses = ServerPauses.of(reactor.clock);
    // Loaded here, so that the first request does not stall the loop.
    loadUndici();
  }

  /** Resolves once the whole answer is here. */
  async request(url: string | URL, options: ClientRequestOptions = {}): Promise<HttpResponse> {
    const request = buildRequest(parseHttpUrl(url), options, options.digest);
    const what = describeRequest(request);
    if (this.#closed) throw new CancelledError(`${what}: the HTTP client is closed`);
    const { requestTimeout = DEFAULT_TIMEOUT, signal } = options;
    const controller = new AbortController();
    const work = (limited: AbortSignal): Promise<HttpResponse> => {
      limited.addEventListener("abort", () => controller.abort(limited.reason));
      return this.#authorized(request, options, controller.signal);
    };
    this.#inFlight.add(controller);
    try {
      const response = await withTimeout(this.reactor.clock, requestTimeout, work, { signal, what });
      const { ok, status, statusText, headers } = response;
      if (ok || allows(options, status)) return response;
      const answered = `${what} answered ${status} ${printable(statusText.slice(0, 100))}`.trim();
      const hint = status === 401 ? digestHint(request, headers["www-authenticate"]) : "";
      throw new HttpStatusError(answered + hint, response, this.#pauses.askedBy(response));
    } finally {
      this.#inFlight.delete(controller);
    }
  }

  /** Cancels the requests in flight, and resolves when no connection and no timer is left. */
  async close(): Promise<void> {
    this.#closed = true;
    for (const controller of this.#inFlight)
      controller.abort(new CancelledError("the HTTP client was closed"));
    await Promise.all([...this.#origins.values()].map(({ pool }) => pool.close()));
  }

  #authorized(request: Request, options: ClientRequestOptions, signal: Abortable): Promise<HttpResponse> {
    const { oauth2, requestTimeout } = options;
    if (!oauth2 || request.headers.authorization !== undefined) return this.#follow(request, options, signal);
    // Others may wait for the same token, so it is not asked for under this request's signal.
    const post: Post = (url, content) =>
      this.request(url, { ...content, requestTimeout, maxRedirects: 0, allowStatus: "any" });
    const send = (authorization: string): Promise<HttpResponse> =>
      this.#follow({ ...request, headers: { ...request.headers, authorization } }, options, signal);
    return TokenSource.of(this.reactor.clock, oauth2).send(send, post, signal);
  }

  async #follow(first: Request, limits: RequestLimits, signal: Abortable): Promise<HttpResponse> {
    const { maxRedirects = DEFAULT_REDIRECTS, maxBodySize = DEFAULT_BODY_SIZE } = limits;
    let request = first;
    try {
      for (let redirects = 0; ; redirects++) {
        const answer = await this.#send(request, { ...limits, maxBodySize }, signal);
        const next = maxRedirects > 0 ? redirectOf(request, answer) : undefined;
        if (!next) return new HttpResponse(request, await this.#decompressed(answer, maxBodySize, signal));
        if (redirects >= maxRedirects)
          throw new HttpError(`more than ${maxRedirects} redirects`, { retryable: false });
        request = next;
      }
    } catch (error) {
      if (signal.aborted) throw signal.reason;
      if (error instanceof RetryAfterError) throw error;
      const message = `${describeRequest(request)}: ${(error as Error).message}`;
      if (error instanceof ConnectionLostError)
        throw new ConnectionLostError(message, { cause: error.cause });
      throw error instanceof HttpError ? new HttpError(message, { retryable: error.retryable }) : error;
    }
  }

  #send(
    request: Request,
    limits: RequestLimits & { maxBodySize: number },
    signal: Abortable,
  ): Promise<Answer> {
    const { method, url, body, digest } = request;
    const server = `${url.origin} ${this.options.endpoint?.name ?? ""}`;
    const isAllowed = (status: number): boolean => allows(limits, status);
    const checkPause = (): void => this.#pauses.check(server, request, isAllowed);
    checkPause();

    const { route, pool } = this.#origins.get(url.origin) ?? this.#addOrigin(url);
    const path = route.pathPrefix + url.pathname + url.search;
    const headers = { host: url.host, ...request.headers, ...route.headers };
    const send = (authorization: () => string | undefined): Promise<Answer> =>
      pool.send(() => ({ method, path, headers: { ...headers, authorization: authorization() }, body }), {
        idempotent: isIdempotent(request),
        maxBodySize: limits.maxBodySize,
        signal,
      });
    return pool.reserve(async () => {
      // A pause may have begun while this request was queued.
      checkPause();
      const answer = await (digest
        ? this.#digestLogin(url, digest).send(request, digest, send, signal)
        : send(() => request.headers.authorization));
      if (!isAllowed(answer.status)) this.#pauses.note(server, answer);
      return answer;
    }, signal);
  }

  #digestLogin({ origin }: URL, { username }: Login): DigestLogin {
    const make = (): DigestLogin => new DigestLogin(this.reactor.random);
    return getOrMake(this.#digestLogins, `${origin} ${username}`, make, MOST_DIGEST_LOGINS);
  }

  async #decompressed(answer: Answer, limit: number, signal: Abortable): Promise<Answer> {
    const encoding = answer.headers["content-encoding"];
    if (encoding === undefined || answer.body.length === 0) return answer;
    const body = decompress(answer.body, encoding, limit);
    void this.reactor.clock.hold?.(body);
    return { ...answer, body: await untilAborted(body, signal) };
  }

  #addOrigin(url: URL): { route: Route; pool: ConnectionPool } {
    const route = routeTo(url, this.reactor, this.options, this.#tlsSessions);
    const pool: ConnectionPool = new ConnectionPool(new ClientEndpoint(this.reactor, route.target), {
      maxConnections: this.options.maxConnections ?? CLIENT_DEFAULTS.maxConnections,
      idleTimeout: this.options.idleTimeout ?? CLIENT_DEFAULTS.idleTimeout,
      onEvent: (event) => this.options.onEvent?.(event),
      onEmpty: () => this.#origins.delete(url.origin),
    });
    this.#origins.set(url.origin, { route, pool });
    return { route, pool };
  }
}

function allows({ allowStatus = [] }: RequestLimits, status: number): boolean {
  return allowStatus === "any" || allowStatus.includes(status);
}
