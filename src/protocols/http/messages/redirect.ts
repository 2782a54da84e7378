import { HttpError } from "../errors.ts";
import type { Request } from "./request.ts";
import type { Answer } from "./response.ts";

const REDIRECTS = new Set([301, 302, 303, 307, 308]);
/** Any other header could be a secret that was meant for the first server alone. */
const FOR_ANY_SERVER = new Set([
  "accept",
  "accept-encoding",
  "accept-language",
  "content-type",
  "user-agent",
]);

/** The request that an answer redirects to, if it does. */
export function redirectOf(request: Request, { status, headers: { location } }: Answer): Request | undefined {
  if (!REDIRECTS.has(status) || location === undefined) return undefined;
  // Headers arrive as Latin-1, and servers write a location in UTF-8.
  const reference = Buffer.from(location, "latin1").toString();
  const url = URL.canParse(reference, request.url.href) ? new URL(reference, request.url) : undefined;
  if (url?.protocol !== "https:" && url?.protocol !== "http:") {
    throw new HttpError("redirected to something that is not an HTTP URL", { retryable: false });
  }
  if (url.protocol === "http:" && request.url.protocol === "https:") {
    throw new HttpError(`redirected from https to ${url.origin}, which is not encrypted`, {
      retryable: false,
    });
  }
  const isTrusted = isSameServer(request.url, url);
  const kept = Object.entries(request.headers).filter(([name]) => isTrusted || FOR_ANY_SERVER.has(name));
  const next = {
    ...request,
    url,
    headers: Object.fromEntries(kept),
    digest: isTrusted ? request.digest : undefined,
  };
  const becomesGet = status === 303 ? request.method !== "HEAD" : status < 303 && request.method === "POST";
  if (!becomesGet) return next;
  return { ...next, method: "GET", headers: { ...next.headers, "content-type": undefined }, body: undefined };
}

/** The same origin, or the usual move from port 80 to https on port 443. */
export function isSameServer(from: URL, to: URL): boolean {
  return to.origin === from.origin || (from.port === "" && to.origin === `https://${from.hostname}`);
}
