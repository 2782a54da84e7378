// Digest authentication's headers, as RFC 7616 and its forerunners 2617 and 2069 define them.
// Header text is Latin-1, so each character of a challenge stands for one byte.
import { createHash } from "node:crypto";
import type { Login } from "./headers.ts";
import type { Request } from "./request.ts";

const HASHES = new Map([
  ["md5", "md5"],
  ["sha-256", "sha256"],
  ["sha-512-256", "sha512-256"],
]);

/** A scheme's name, or a parameter with its quoted or bare value. */
const PART = /([^\s,="]+)(?:\s*=\s*(?:"((?:[^"\\]|\\.)*)"?|([^\s,]*)))?/g;

export interface DigestChallenge {
  /** By lower-case name, as the server sent them. */
  readonly parameters: ReadonlyMap<string, string>;
  /** Node's name for the algorithm. */
  readonly hash: string;
  /** Absent for a server as old as RFC 2069. */
  readonly qop: string | undefined;
  /** The password was right, and only the nonce has expired. */
  readonly stale: boolean;
}

/** The challenges of a `WWW-Authenticate` header. Schemes and parameters' names are in lower case. */
export function parseChallenges(header = ""): { scheme: string; parameters: Map<string, string> }[] {
  const challenges: ReturnType<typeof parseChallenges> = [];
  for (const [, word = "", quoted, bare] of header.matchAll(PART)) {
    const value = quoted?.replace(/\\(.)/g, "$1") ?? bare;
    if (value === undefined) challenges.push({ scheme: word.toLowerCase(), parameters: new Map() });
    else challenges.at(-1)?.parameters.set(word.toLowerCase(), value);
  }
  return challenges;
}

/** The first Digest challenge that we can answer. Servers list the one that they prefer first. */
export function digestChallengeIn(header: string | undefined): DigestChallenge | undefined {
  for (const { scheme, parameters } of parseChallenges(header)) {
    const hash = HASHES.get((parameters.get("algorithm") ?? "md5").toLowerCase().replace(/-sess$/, ""));
    const offered = parameters
      .get("qop")
      ?.toLowerCase()
      .match(/[\w-]+/g);
    const qop = ["auth", "auth-int"].find((each) => offered?.includes(each));
    if (scheme === "digest" && parameters.has("nonce") && hash && (qop || !offered))
      return { parameters, hash, qop, stale: parameters.get("stale")?.toLowerCase() === "true" };
  }
  return undefined;
}

/** The challenge for the next request, if an `Authentication-Info` header gives a new nonce. */
export function withNextNonce(challenge: DigestChallenge, info: string): DigestChallenge | undefined {
  const nonce = parseChallenges(`Digest ${info}`)
    .find(({ parameters }) => parameters.has("nextnonce"))
    ?.parameters.get("nextnonce");
  if (!nonce || nonce === challenge.parameters.get("nonce")) return undefined;
  return { ...challenge, parameters: new Map(challenge.parameters).set("nonce", nonce) };
}

/** The `Authorization` header. `count` says how often the nonce has been used, this request included. */
export function digestAuthorization(
  { parameters, hash, qop }: DigestChallenge,
  { username, password }: Login,
  { method, url, body }: Pick<Request, "method" | "url" | "body">,
  { count, cnonce }: { count: number; cnonce: string },
): string {
  const digest = (...parts: string[]): string =>
    createHash(hash).update(parts.join(":"), "latin1").digest("hex");
  const { realm = "", nonce = "", opaque, algorithm, userhash, charset } = Object.fromEntries(parameters);
  const uri = url.pathname + url.search;
  const nc = count.toString(16).padStart(8, "0");
  const isSession = /-sess$/i.test(algorithm ?? "");
  const hidesUser = userhash?.toLowerCase() === "true";

  const secret = digest(utf8Bytes(username), realm, utf8Bytes(password));
  const key = isSession ? digest(secret, nonce, cnonce) : secret;
  const bodyHash =
    qop === "auth-int"
      ? [
          createHash(hash)
            .update(body ?? "")
            .digest("hex"),
        ]
      : [];
  const response = digest(key, nonce, ...(qop ? [nc, cnonce, qop] : []), digest(method, uri, ...bodyHash));

  const fields = [
    hidesUser ? `username="${digest(utf8Bytes(username), realm)}"` : usernameField(username, charset),
    `realm=${quote(realm)}`,
    `nonce=${quote(nonce)}`,
    `uri=${quote(uri)}`,
    algorithm && `algorithm=${algorithm}`,
    `response="${response}"`,
    qop && `qop=${qop}, nc=${nc}`,
    (qop || isSession) && `cnonce="${cnonce}"`,
    opaque !== undefined && `opaque=${quote(opaque)}`,
    hidesUser && "userhash=true",
  ];
  return `Digest ${fields.filter(Boolean).join(", ")}`;
}

/** Only a server that names a charset is new enough to know `username*`. */
function usernameField(username: string, charset: string | undefined): string {
  const bytes = utf8Bytes(username);
  const fitsInQuotes = charset === undefined ? !/\p{Cc}/u.test(username) : /^[ -~]*$/.test(username);
  if (fitsInQuotes) return `username=${quote(bytes)}`;
  const escape = (byte: string): string => `%${Buffer.from(byte, "latin1").toString("hex").toUpperCase()}`;
  return `username*=UTF-8''${bytes.replace(/[^\w.~-]/g, escape)}`;
}

function utf8Bytes(text: string): string {
  return Buffer.from(text).toString("latin1");
}

function quote(text: string): string {
  return `"${text.replace(/["\\]/g, "\\$&")}"`;
}
