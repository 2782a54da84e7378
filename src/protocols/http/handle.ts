import { ConfigError, TimeoutError } from "../../base/errors.ts";
import { parseOptions } from "../../base/options.ts";
import { type RunScope, throwIfEnded } from "../../jobs/resources/resource.ts";
import { ConnectError } from "../../net/errors.ts";
import type { Abortable } from "../../time/abort.ts";
import type { Clock } from "../../time/clock.ts";
import type { HttpClient, RequestLimits } from "./client/client.ts";
import { checkHeaders, type Credentials, credentialsOf } from "./messages/headers.ts";
import { isSameServer } from "./messages/redirect.ts";
import type { HttpResponse } from "./messages/response.ts";
import { resolveUrl } from "./messages/url.ts";
import type { HttpMetrics } from "./metrics.ts";
import { type HttpRequestOptions, requestOptions } from "./options.ts";

type Send<Result> = (path?: string | URL, options?: HttpRequestOptions) => Promise<Result>;

/** What a run finds in `use`. Each call ends with the run, and rejects on a status other than 2xx. */
export interface HttpHandle {
  /** Asks for JSON, and parses the answer. It is not checked against the type. */
  readonly json: <Value = unknown>(path?: string | URL, options?: HttpRequestOptions) => Promise<Value>;
  readonly text: Send<string>;
  readonly request: Send<HttpResponse>;
  readonly get: Send<HttpResponse>;
  readonly head: Send<HttpResponse>;
  readonly post: Send<HttpResponse>;
  readonly put: Send<HttpResponse>;
  readonly patch: Send<HttpResponse>;
  readonly delete: Send<HttpResponse>;
}

/** What jobs that name one origin share. */
export interface SharedHttp {
  readonly client: HttpClient;
  readonly metrics: HttpMetrics;
  readonly clock: Clock;
  /** The resource's key, unless each request names its own origin. */
  readonly peer: string | undefined;
}

/** The options of one `http()`, which jobs that share its origin need not agree on. */
export interface RequestDefaults extends RequestLimits, Credentials {
  readonly base: URL | undefined;
}

export function createHandle(shared: SharedHttp, defaults: RequestDefaults, run: RunScope): HttpHandle {
  const request: Send<HttpResponse> = (path, options) => send(shared, defaults, run, path, options);
  const withMethod =
    (method: string): Send<HttpResponse> =>
    (path, options) =>
      request(path, { ...options, method });
  return {
    json: async <Value>(path?: string | URL, options?: HttpRequestOptions) =>
      (await send(shared, defaults, run, path, options, "application/json, */*;q=0.5")).json<Value>(),
    text: async (path, options) => (await request(path, options)).text(),
    request,
    get: withMethod("GET"),
    head: withMethod("HEAD"),
    post: withMethod("POST"),
    put: withMethod("PUT"),
    patch: withMethod("PATCH"),
    delete: withMethod("DELETE"),
  };
}

async function send(
  { client, metrics, clock, peer }: SharedHttp,
  { base, ...defaults }: RequestDefaults,
  run: RunScope,
  path: string | URL = "",
  given: HttpRequestOptions = {},
  accept = "*/*",
): Promise<HttpResponse> {
  throwIfEnded(run);
  const { query, auth, ...options } = parseOptions(requestOptions, given, "http");
  if (typeof path !== "string" && !(path instanceof URL))
    throw new ConfigError("http: give the path first, as text");
  const url = resolveUrl(base, path, query);
  // A link in an answer may lead anywhere, and the declared credentials must not follow it.
  const declared = !base || isSameServer(base, url) ? defaults : undefined;
  const own = auth && credentialsOf(auth);
  const headers = { accept, ...declared?.headers, ...own?.headers, ...checkHeaders(options.headers) };
  const { digest, oauth2 } = own ?? declared ?? {};
  const set = Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined));
  const signal = options.signal ? either(run, options.signal) : run;
  const startedAt = clock.now();
  try {
    const response = await client.request(url, { ...defaults, ...set, headers, digest, oauth2, signal });
    metrics.answered(response.status, clock.now() - startedAt);
    return response;
  } catch (error) {
    metrics.failed(error, clock.now() - startedAt);
    if (!signal.aborted && (error instanceof TimeoutError || error instanceof ConnectError))
      error.peer = peer;
    throw error;
  }
}

function either(...signals: Abortable[]): Abortable {
  return {
    get aborted() {
      return signals.some(({ aborted }) => aborted);
    },
    get reason() {
      return signals.find(({ aborted }) => aborted)?.reason;
    },
    addEventListener: (type, listener) =>
      signals.forEach((signal) => signal.addEventListener(type, listener)),
    removeEventListener: (type, listener) =>
      signals.forEach((signal) => signal.removeEventListener(type, listener)),
  };
}
