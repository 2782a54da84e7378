import { ConfigError } from "../../../base/errors.ts";
import { toJson } from "../../../base/json.ts";
import { VERSION } from "../../../base/version.ts";
import { authorizationIn, checkHeaders, type HeaderFields, isToken, type Login } from "./headers.ts";
import { encodeFields, type Fields } from "./url.ts";

export interface RequestContent {
  /** Default GET, or POST when there is a body. */
  method?: string | undefined;
  headers?: HeaderFields | undefined;
  /** A body, sent as JSON. */
  json?: unknown;
  /** A body, sent as an HTML form. */
  form?: Fields | undefined;
  /** A body, sent as it is. */
  body?: string | Uint8Array | undefined;
}

/** A request that has been checked. Header names are in lower case. */
export interface Request {
  readonly method: string;
  readonly url: URL;
  readonly headers: Readonly<Record<string, string | undefined>>;
  readonly body: Uint8Array | undefined;
  /** Answers the server's Digest challenge. */
  readonly digest: Login | undefined;
}

const USUAL_HEADERS = {
  accept: "*/*",
  "accept-encoding": "gzip, deflate, br",
  "user-agent": `pollwright/${VERSION}`,
};
const IDEMPOTENT = new Set(["GET", "HEAD", "OPTIONS", "TRACE", "PUT", "DELETE"]);

export function buildRequest(url: URL, content: RequestContent, digest?: Login): Request {
  const { body, type } = encodeBody(content);
  const method = (content.method ?? (body ? "POST" : "GET")).toUpperCase();
  if (!isToken(method) || method === "CONNECT")
    throw new ConfigError("method: write one such as GET or POST");
  const headers = {
    ...USUAL_HEADERS,
    "content-type": type,
    authorization: digest ? undefined : authorizationIn(url),
    ...checkHeaders(content.headers),
  };
  // An Authorization header that the caller wrote wins.
  return { method, url, headers, body, digest: headers.authorization === undefined ? digest : undefined };
}

function encodeBody({ json, form, body }: RequestContent): { body?: Uint8Array; type?: string } {
  if ([json, form, body].filter((given) => given !== undefined).length > 1) {
    throw new ConfigError("json, form and body: keep one of them");
  }
  if (json !== undefined) return { body: Buffer.from(toJson(json)), type: "application/json" };
  if (form) return { body: Buffer.from(encodeFields(form)), type: "application/x-www-form-urlencoded" };
  if (typeof body === "string") return { body: Buffer.from(body), type: "text/plain; charset=utf-8" };
  if (body instanceof Uint8Array) return { body, type: "application/octet-stream" };
  if (body === undefined) return {};
  throw new ConfigError("body: must be text or bytes; give an object as json or form");
}

export function isIdempotent({ method }: Request): boolean {
  return IDEMPOTENT.has(method);
}

/** For messages. Credentials and the query are left out, since API keys travel in both. */
export function describeRequest({ method, url }: Request): string {
  return `${method} ${url.origin}${url.pathname}`;
}
