import type { Abortable } from "../../../time/abort.ts";
import { Semaphore } from "../../../time/semaphore.ts";
import {
  digestAuthorization,
  type DigestChallenge,
  digestChallengeIn,
  parseChallenges,
  withNextNonce,
} from "../messages/digest.ts";
import type { Login } from "../messages/headers.ts";
import type { Request } from "../messages/request.ts";
import type { Answer } from "../messages/response.ts";

const MOST_CHALLENGES = 4;

/** Sends the request once. It asks for the `Authorization` header just before it writes. */
type Send = (authorization: () => string | undefined) => Promise<Answer>;

/** One user's Digest nonce at one server. It is kept between requests, so a poll takes one round trip. */
export class DigestLogin {
  #challenge: DigestChallenge | undefined;
  #count = 0;
  /** Many devices know only their latest nonce, so requests that were challenged together take it in order. */
  readonly #retries = new Semaphore({
    atOnce: 1,
    mostWaiting: 10_000,
    overload: "requests already wait to log in",
  });

  constructor(private readonly random: () => number) {}

  /** Gives the last answer, which is a 401 if the server refuses the login. */
  async send(request: Request, login: Login, send: Send, signal: Abortable): Promise<Answer> {
    const attempt = (): Promise<Answer> => send(() => this.#authorization(request, login));
    let answer = await attempt();
    let given = this.#learnFrom(answer);
    if (!given) return answer;
    return this.#retries.run(async () => {
      for (let challenges = 0; given && challenges < MOST_CHALLENGES; challenges++) {
        answer = await attempt();
        const wasFresh: boolean = this.#challenge === given && this.#count === 1;
        given = this.#learnFrom(answer);
        if (wasFresh && !given?.stale) break;
      }
      // The next poll starts afresh, and so costs one failed login rather than two: devices lock accounts.
      if (given) this.#use(undefined);
      return answer;
    }, signal);
  }

  #authorization(request: Request, login: Login): string | undefined {
    if (!this.#challenge) return undefined;
    const hex = (): string =>
      Math.floor(this.random() * 2 ** 32)
        .toString(16)
        .padStart(8, "0");
    return digestAuthorization(this.#challenge, login, request, {
      count: ++this.#count,
      cnonce: hex() + hex(),
    });
  }

  /** Keeps the nonce that an answer brings. Gives the challenge, if the answer is one. */
  #learnFrom({ status, headers }: Answer): DigestChallenge | undefined {
    const challenge = status === 401 ? digestChallengeIn(headers["www-authenticate"]) : undefined;
    const info = headers["authentication-info"];
    const next = challenge ?? (info && this.#challenge && withNextNonce(this.#challenge, info));
    if (next) this.#use(next);
    return challenge;
  }

  #use(challenge: DigestChallenge | undefined): void {
    this.#challenge = challenge;
    this.#count = 0;
  }
}

/** What to add to the error for a 401, if Digest has a part in it. */
export function digestHint({ digest }: Request, header: string | undefined): string {
  const schemes = parseChallenges(header).map(({ scheme }) => scheme);
  if (!digest) {
    const needsDigest = schemes.includes("digest") && !schemes.includes("basic");
    return needsDigest
      ? ': the server asks for Digest, so give auth: { username, password, scheme: "digest" }'
      : "";
  }
  if (digestChallengeIn(header)) return ": check the username and the password";
  if (schemes.includes("digest"))
    return ": its Digest challenge lacks a nonce, or offers none of MD5, SHA-256 and SHA-512-256";
  return schemes.includes("basic") ? ': the server asks for Basic, so take scheme: "digest" out of auth' : "";
}
