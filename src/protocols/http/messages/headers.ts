import { unescape } from "node:querystring";
import { ConfigError } from "../../../base/errors.ts";

/** Request headers. `undefined` takes away one that would be sent otherwise. */
export type HeaderFields = Readonly<Record<string, string | number | undefined>>;

export type HttpAuth =
  | {
      username: string;
      password: string;
      /** Default `"basic"`. */
      scheme?: "basic" | "digest" | undefined;
    }
  | { bearer: string }
  | { oauth2: OAuth2Options };

/** The client credentials grant. */
export interface OAuth2Options {
  tokenUrl: string | URL;
  clientId: string;
  clientSecret: string;
  scope?: string | readonly string[] | undefined;
  /** More fields for the token request, such as `audience`. */
  params?: Readonly<Record<string, string>> | undefined;
}

export interface Login {
  readonly username: string;
  readonly password: string;
}

/** How a request proves who sends it: by a fixed header, by answering a Digest challenge, or by a token. */
export interface Credentials {
  readonly headers: HeaderFields;
  readonly digest?: Login | undefined;
  readonly oauth2?: OAuth2Options | undefined;
}

const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;
const FIELD_VALUE = /^[\t\x20-\x7e\x80-\xff]*$/;
const SET_BY_THE_CLIENT = new Set(["content-length", "transfer-encoding", "keep-alive", "upgrade", "expect"]);

export function isToken(text: string): boolean {
  return TOKEN.test(text);
}

/** Checks headers, and gives them lower-case names. No error quotes a value. */
export function checkHeaders(fields: HeaderFields = {}): Record<string, string | undefined> {
  const entries =
    Symbol.iterator in fields ? [...(fields as Iterable<[string, string]>)] : Object.entries(fields);
  return Object.fromEntries(
    entries.map(([given, value]) => {
      const name = given.toLowerCase();
      if (!isToken(name))
        throw new ConfigError('headers: a name must be one word, as in { "x-api-key": key }');
      if (SET_BY_THE_CLIENT.has(name)) throw new ConfigError(`headers: ${name} cannot be set: remove it`);
      return [name, value === undefined ? undefined : checkValue(`headers: ${name}`, String(value))];
    }),
  );
}

/** Trimmed, because a secret that was read from a file often ends with a line break. */
function checkValue(what: string, value: string): string {
  if (FIELD_VALUE.test(value.trim())) return value.trim();
  throw new ConfigError(
    `${what}: the value holds a line break, or another character that a header cannot carry`,
  );
}

export function basicAuthorization({ username, password }: Login): string {
  return `Basic ${Buffer.from(`${username}:${password}`).toString("base64")}`;
}

/** With Digest, any Basic header is removed, since it would send the password in the clear. */
export function credentialsOf(auth: HttpAuth): Credentials {
  if ("oauth2" in auth) return { headers: { authorization: undefined }, oauth2: auth.oauth2 };
  if ("bearer" in auth)
    return { headers: { authorization: `Bearer ${checkValue("auth.bearer", auth.bearer)}` } };
  if (auth.scheme === "digest") return { headers: { authorization: undefined }, digest: auth };
  return { headers: { authorization: basicAuthorization(auth) } };
}

/** The header for the `user:password@` of a URL, if it has one. */
export function authorizationIn({ username, password }: URL): string | undefined {
  if (!username && !password) return undefined;
  return basicAuthorization({ username: unescape(username), password: unescape(password) });
}
