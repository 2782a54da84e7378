import { ConfigError } from "../../../base/errors.ts";
import { urlText } from "../../../base/secrets/secret.ts";

type QueryValue = string | number | bigint | boolean | null | undefined;

/** Fields of a query or a form. An array repeats its field, and `null` or `undefined` leaves it out. */
export type Fields = Readonly<Record<string, QueryValue | readonly QueryValue[]>> | URLSearchParams;

const HAS_SCHEME = /^[a-z][a-z\d+.-]*:\/\//i;

/** Parses an http or https URL. The error does not quote the text, which may hold a password. */
export function parseHttpUrl(text: string | URL, what = "the URL"): URL {
  const url = httpUrlIn(text);
  if (url) return url;
  throw new ConfigError(`${what} must look like http://HOST:PORT/PATH or https://HOST/PATH`);
}

export function httpUrlIn(text: string | URL): URL | undefined {
  const address = urlText(text, "http");
  const url = URL.canParse(address) ? new URL(address) : undefined;
  return url?.protocol === "http:" || url?.protocol === "https:" ? url : undefined;
}

/** A path goes below the base's path, with or without a leading slash, and keeps the base's query. */
export function resolveUrl(base: URL | undefined, path: string | URL, query: Fields | undefined): URL {
  const url =
    base && typeof path === "string" && !HAS_SCHEME.test(path) ? below(base, path) : parseHttpUrl(path);
  if (query) url.search = joinQueries(url.search, encodeFields(query));
  return url;
}

function below(base: URL, reference: string): URL {
  const [, path = "", query = ""] = /^([^?#]*)(\?[^#]*)?/.exec(reference) ?? [];
  const url = new URL(base);
  if (path) url.pathname = `${base.pathname.replace(/\/$/, "")}/${path.replace(/^\//, "")}`;
  if (query) url.search = joinQueries(base.search, query.slice(1));
  return url;
}

/** Joined as text, because small devices are particular about how their queries are spelt. */
function joinQueries(first: string, second: string): string {
  return first && second ? `${first}&${second}` : first || second;
}

export function encodeFields(fields: Fields): string {
  if (fields instanceof URLSearchParams) return String(fields);
  const encoded = new URLSearchParams();
  for (const [name, values] of Object.entries(fields)) {
    for (const value of [values].flat()) {
      if (value === null || value === undefined) continue;
      if (typeof value === "object")
        throw new ConfigError(
          `http: the field "${name}" must be text, a number or a boolean: convert it first`,
        );
      encoded.append(name, String(value));
    }
  }
  return String(encoded);
}

export function portOf({ port, protocol }: URL): number {
  return Number(port || (protocol === "https:" ? 443 : 80));
}

/** The host without the brackets of an IPv6 address. */
export function hostOf({ hostname }: URL): string {
  return hostname.replace(/^\[|\]$/g, "");
}
