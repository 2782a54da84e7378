import type { Clock } from "../../../time/clock.ts";
import { formatDuration } from "../../../time/duration.ts";
import { RetryAfterError } from "../errors.ts";
import { describeRequest, type Request } from "../messages/request.ts";
import type { Answer } from "../messages/response.ts";

const LONGEST_PAUSE = 3_600_000;
const MOST_SERVERS = 100_000;

/** The wait in milliseconds that a `Retry-After` header asks for, as seconds or as a date. */
export function retryAfterOf(headers: Answer["headers"], wallNow: number): number | undefined {
  const text = headers["retry-after"]?.trim() ?? "";
  // A proxy may repeat the header.
  const seconds = /^(\d+(?:\.\d+)?)(?:,|$)/.exec(text)?.[1];
  if (seconds !== undefined) return Number(seconds) * 1000;
  // Measured against the server's own date, since a device's clock may be years out.
  const wait = parseDate(text) - (parseDate(headers.date ?? "") || wallNow);
  return Number.isNaN(wait) ? undefined : Math.max(0, wait);
}

/** `Date.parse` alone would take "-1" for a year, and a date with no zone for local time. */
function parseDate(text: string): number {
  return /^[a-z]{3}.*\d:\d\d:\d\d/i.test(text) ? Date.parse(`${text.replace(/ (GMT|UTC)$/, "")} GMT`) : NaN;
}

/** The servers that have asked for a pause, by answering 429 or 503 with `Retry-After`. */
export class ServerPauses {
  static readonly #byClock = new WeakMap<Clock, ServerPauses>();
  readonly #pauses = new Map<string, { status: number; until: number }>();

  private constructor(private readonly clock: Clock) {}

  /** One for all of a worker's clients, so that a pause covers every job and outlasts a reload. */
  static of(clock: Clock): ServerPauses {
    const pauses = this.#byClock.get(clock) ?? new ServerPauses(clock);
    this.#byClock.set(clock, pauses);
    return pauses;
  }

  /** The pause that an answer asks for, in milliseconds, as far as it is honoured. */
  askedBy({ status, headers }: Pick<Answer, "status" | "headers">): number | undefined {
    const wait = status === 429 || status === 503 ? retryAfterOf(headers, this.clock.wallNow()) : undefined;
    return wait && Math.min(wait, LONGEST_PAUSE);
  }

  note(server: string, answer: Answer): void {
    const wait = this.askedBy(answer);
    if (!wait) return;
    const [status, until] = [answer.status, this.clock.now() + wait];
    if (until > (this.#pauses.get(server)?.until ?? -Infinity)) this.#pauses.set(server, { status, until });
    if (this.#pauses.size > MOST_SERVERS) this.#pauses.delete(this.#pauses.keys().next().value as string);
  }

  /** Throws during a pause, unless the caller deals with its status itself. */
  check(server: string, request: Request, isAllowed: (status: number) => boolean): void {
    const pause = this.#pauses.get(server);
    if (!pause || isAllowed(pause.status)) return;
    const left = pause.until - this.clock.now();
    if (left <= 0) return void this.#pauses.delete(server);
    const wait = formatDuration(Math.ceil(left / 1000) * 1000);
    throw new RetryAfterError(
      `${describeRequest(request)} was not sent: the server answered ${pause.status} with Retry-After, and ${wait} of that wait is left`,
      pause.status,
      left,
    );
  }
}
