import { CancelledError, messageOf, PollwrightError } from "../../../base/errors.ts";
import { getOrMake } from "../../../base/maps.ts";
import { hideSecrets, keepSecret } from "../../../base/secrets/hide.ts";
import { printable } from "../../../base/text.ts";
import { backoffPolicy } from "../../../net/client-service/backoff.ts";
import { type Abortable, untilAborted } from "../../../time/abort.ts";
import type { Clock } from "../../../time/clock.ts";
import { HttpError } from "../errors.ts";
import { basicAuthorization, type OAuth2Options } from "../messages/headers.ts";
import type { RequestContent } from "../messages/request.ts";
import type { HttpResponse } from "../messages/response.ts";
import { encodeFields, parseHttpUrl } from "../messages/url.ts";

const MOST_CLIENTS = 100_000;
/** A token is renewed when this share of its life is left. */
const RENEW_WITH_LEFT = 0.2;
/** The server began to count before we did, and a request takes time to reach it. */
const MARGIN = { share: 0.05, most: 10_000 };
const LONGEST_QUOTE = 200;
const pauseAfter = backoffPolicy({ initialDelay: 1000, maxDelay: 30_000, factor: 2, jitter: 0 });

/** Gives the answer, whatever its status. */
export type Post = (url: URL, content: RequestContent) => Promise<HttpResponse>;

/** The request was not sent, or was turned away unread, and no token could be had. */
export class TokenError extends HttpError {}

interface Token {
  readonly authorization: string;
  readonly renewAt: number;
  readonly endsAt: number;
}

/** One OAuth2 client's access token, by the client credentials grant of RFC 6749. */
export class TokenSource {
  static readonly #byClock = new WeakMap<Clock, Map<string, TokenSource>>();
  #token: Token | undefined;
  #fetching: Promise<void> | undefined;
  #failure: { error: TokenError; count: number; until: number } | undefined;
  /** Servers take the client's secret in a Basic header or in the form, and do not say which. */
  #places: readonly ("header" | "form")[] = ["header", "form"];

  private constructor(
    private readonly clock: Clock,
    private readonly options: OAuth2Options,
  ) {}

  /** One for all of a worker's jobs and outputs, since some servers end a token when they give the next. */
  static of(clock: Clock, options: OAuth2Options): TokenSource {
    const sources = this.#byClock.get(clock) ?? new Map<string, TokenSource>();
    this.#byClock.set(clock, sources);
    return getOrMake(sources, JSON.stringify(options), () => new TokenSource(clock, options), MOST_CLIENTS);
  }

  /** Sends with the token, and after a 401 once more with a new one. */
  async send(
    send: (authorization: string) => Promise<HttpResponse>,
    post: Post,
    signal: Abortable,
  ): Promise<HttpResponse> {
    const token = await this.#current(post, signal);
    const response = await send(token.authorization);
    if (response.status !== 401) return response;
    if (this.#token === token) this.#token = undefined;
    return send((await this.#current(post, signal)).authorization);
  }

  /** While a token lasts, nobody waits for the next. */
  async #current(post: Post, signal: Abortable): Promise<Token> {
    for (const old = this.#token; ;) {
      if (signal.aborted) throw signal.reason;
      const [token, failure, now] = [this.#token, this.#failure, this.clock.now()];
      if (token && (token !== old || now < token.renewAt)) return token;
      if (!failure || now >= failure.until)
        this.#fetching ??= this.#renew(post).finally(() => (this.#fetching = undefined));
      if (token && now < token.endsAt) return token;
      if (!this.#fetching) throw failure?.error as TokenError;
      await untilAborted(this.#fetching, signal);
    }
  }

  async #renew(post: Post): Promise<void> {
    try {
      this.#token = await this.#fetch(post);
      this.#failure = undefined;
    } catch (cause) {
      // The job that asked is gone. Any other that waits asks again.
      if (cause instanceof CancelledError) return;
      const count = (this.#failure?.count ?? 0) + 1;
      const error = new TokenError(`no OAuth2 token: ${messageOf(cause)}`);
      this.#failure = { error, count, until: this.clock.now() + pauseAfter(count, () => 0) };
    }
  }

  async #fetch(post: Post): Promise<Token> {
    const { tokenUrl, clientId, clientSecret, scope, params } = this.options;
    const url = parseHttpUrl(tokenUrl);
    const grant = { grant_type: "client_credentials", scope: scope && [scope].flat().join(" "), ...params };
    const basic = basicAuthorization({ username: formText(clientId), password: formText(clientSecret) });
    // The header has it escaped, and then in base64.
    for (const text of [clientSecret, formText(clientSecret)]) keepSecret(text);
    const refusals = new Set<string>();
    for (const place of this.#places) {
      const response = await post(url, {
        headers: { accept: "application/json", authorization: place === "header" ? basic : undefined },
        form: place === "header" ? grant : { ...grant, client_id: clientId, client_secret: clientSecret },
      });
      if (response.ok) {
        const token = this.#tokenIn(response);
        this.#places = [place];
        return token;
      }
      refusals.add(describeRefusal(response));
      if (![400, 401, 403].includes(response.status)) break;
    }
    throw new PollwrightError(
      `${url.origin}${url.pathname} answered ${[...refusals].join(", then ")}: check tokenUrl, clientId, clientSecret and scope`,
    );
  }

  #tokenIn(response: HttpResponse): Token {
    const { access_token: text, expires_in: seconds } = response.json<Record<string, unknown> | null>() ?? {};
    if (typeof text !== "string" || !/^[!-~]+$/.test(text))
      throw new PollwrightError("the answer has no access_token that a header can carry: check tokenUrl");
    keepSecret(text, this);
    const life = Number(seconds) > 0 ? Number(seconds) * 1000 : Infinity;
    const now = this.clock.now();
    return {
      authorization: `Bearer ${text}`,
      renewAt: now + life * (1 - RENEW_WITH_LEFT),
      endsAt: now + life - Math.min(life * MARGIN.share, MARGIN.most),
    };
  }
}

function formText(text: string): string {
  return encodeFields({ "": text }).slice(1);
}

function describeRefusal(response: HttpResponse): string {
  const words = /json/.test(response.headers["content-type"] ?? "") ? hideSecrets(response.text()) : "";
  return `${response.status} ${printable(words.trim().slice(0, LONGEST_QUOTE))}`.trim();
}
