// Requests in the size that a device takes. "Too big" and an empty reply halve the size for good. Silence does so
// only once the device has shown that it is there, so an outage teaches nothing.
import { TimeoutError } from "../../../points/index.ts";
import type { Abortable } from "../../../reactor/index.ts";
import { SnmpError } from "../errors.ts";
import { ERROR_STATUSES, type Pdu } from "../wire/message.ts";
import { compareOids, type Oid, SYS_UPTIME } from "../wire/oid.ts";
import type { Varbind } from "../wire/varbind.ts";
import { type Channel, Silence } from "./channel.ts";
import { Limits, type Size } from "./limits.ts";
import type { ClientSettings } from "./options.ts";
import { communitySession, type Request, type Session, UserSession } from "./session.ts";

/** For a size that has worked before. With fewer, a lossy link would wear the size down. */
const TRIES_TO_DISPROVE = 4;

/** The outcome of one request, which was for the first `oids` of those wanted. */
interface Answer extends Size {
  /** Empty if the request was refused. */
  readonly varbinds: readonly Varbind[];
  readonly refusal?: string | undefined;
  /** Counts from 1. Not every agent gets it right. */
  readonly errorIndex?: number | undefined;
}

export class Client {
  readonly #session: Session;
  readonly #limits: Limits;
  #history: "never answered" | "answers" | "fell silent" = "never answered";

  constructor(
    readonly channel: Channel,
    readonly settings: ClientSettings,
  ) {
    const { version, community = "public", user, context, requestTimeout, maxRepetitions } = settings;
    this.#limits = new Limits(version === "1" ? 1 : Math.max(1, maxRepetitions));
    this.#session = user
      ? new UserSession(channel, user, context, requestTimeout)
      : communitySession(channel, version === "1" ? "1" : "2c", community, requestTimeout);
  }

  /** For each OID in turn, its varbind or the reason why the device would not give it. */
  async get(oids: readonly Oid[], signal?: Abortable): Promise<(Varbind | SnmpError)[]> {
    const results = new Array<Varbind | SnmpError>(oids.length);
    const left = oids.map((oid, place) => ({ oid, place }));
    for (let most = Infinity; left.length > 0;) {
      const wanted = left.slice(0, Math.min(most, 1000)).map(({ oid }) => oid);
      const { oids: count, varbinds, refusal, errorIndex = 0 } = await this.ask("get", wanted, 1, signal);
      const culprit = refusal === "noSuchName" && errorIndex <= count ? errorIndex - 1 : -1;
      if (refusal && count > 1 && culprit < 0) {
        most = Math.ceil(count / 2);
        continue;
      }
      most *= 2;
      // An agent may leave off what does not fit.
      const settled = left.splice(Math.max(culprit, 0), refusal ? 1 : Math.min(count, varbinds.length));
      for (const { oid, place } of settled) {
        const varbind = varbinds.find((each) => compareOids(each.oid, oid) === 0);
        if (refusal === "noSuchName") results[place] = { oid, type: "noSuchObject", value: null };
        else results[place] = varbind ?? this.refusal(refusal ?? "wrongOid", oid);
      }
    }
    return results;
  }

  /** It is sent once, since a second might repeat an action. */
  async set(varbinds: readonly Varbind[], signal?: Abortable): Promise<void> {
    const reply = await this.#send({ type: "set", errorStatus: 0, errorIndex: 0, varbinds }, signal);
    if (reply instanceof Silence) throw this.#timeout(reply, 1, "the values may or may not have been set: ");
    if (reply.errorStatus !== 0)
      throw this.refusal(statusOf(reply), (varbinds[reply.errorIndex - 1] ?? varbinds[0])?.oid ?? []);
  }

  /** Asks for as many of the OIDs, and as many repetitions, as the device takes. */
  async ask(
    type: "get" | "getNext",
    oids: readonly Oid[],
    repetitions: number,
    signal?: Abortable,
  ): Promise<Answer> {
    for (;;) {
      const { size, reply } = await this.#insist(type, oids, repetitions, signal);
      const refusal = reply ? refusalIn(reply) : "timeout";
      if (reply && !refusal) {
        this.#limits.prove(size);
        return { ...size, varbinds: reply.varbinds };
      }
      if (refusal === "authorizationError") throw this.refusal(refusal, oids[0] ?? []);
      const smaller = /^(timeout|tooBig|empty)$/.test(refusal ?? "") && this.#limits.below(size);
      if (!smaller) return { ...size, varbinds: [], refusal, errorIndex: reply?.errorIndex };
      this.#limits.lowerTo(smaller, this.channel.reactor.clock.now());
    }
  }

  /** No `reply` means that the device is there, and will not answer this. If it is not there, that is thrown. */
  async #insist(
    type: "get" | "getNext",
    oids: readonly Oid[],
    repetitions: number,
    signal: Abortable | undefined,
  ): Promise<{ size: Size; reply?: Pdu }> {
    const { clock } = this.channel.reactor;
    const limits = this.#limits;
    let trial: Size | undefined;
    for (let tries = 1; ; tries++) {
      const size = limits.fit({ oids: oids.length, repetitions }, trial ?? limits.current(clock.now()));
      const reply = await this.#send(requestFor(type, oids, size), signal);
      if (!(reply instanceof Silence)) {
        if (trial) limits.lowerTo(trial, clock.now());
        return { size, reply };
      }
      const isProven = limits.isProven(size);
      if (tries <= this.settings.retries) {
        if (size.repetitions > 1 && !isProven) trial = limits.below(size);
        continue;
      }
      const mayBeTheRequest = this.#history === "answers" || size.repetitions > 1 || size.oids > 2;
      if (!mayBeTheRequest || (await this.#send(PROBE, signal)) instanceof Silence)
        throw this.#timeout(reply, tries);
      if (!isProven || tries >= TRIES_TO_DISPROVE || !limits.below(size)) return { size };
    }
  }

  refusal(code: string, oid: Oid): SnmpError {
    const problem = PROBLEMS[code] ?? `refused the request (${code})`;
    return new SnmpError(code, `${oid.join(".")}: ${this.channel.target.name} ${problem}`);
  }

  async #send(request: Request, signal: Abortable | undefined): Promise<Pdu | Silence> {
    const reply = await this.#session.send(request, signal);
    if (reply instanceof Silence) return reply;
    this.#history = "answers";
    for (const { type } of reply.varbinds) if (type === "malformed") this.channel.note("malformed");
    return reply;
  }

  #timeout({ ignored }: Silence, tries: number, note = ""): TimeoutError {
    if (this.#history === "answers") this.#history = "fell silent";
    this.channel.redial();
    const suspects = `${this.#history === "fell silent" ? "it has answered before, but " : ""}${this.#session.suspects()}`;
    const wait = `${tries === 1 ? "1 try" : `${tries} tries`} of ${this.settings.requestTimeout / 1000}s`;
    const cause = ignored === undefined ? suspects : `a reply was not taken, because ${ignored}`;
    const peer = this.channel.target.name;
    return Object.assign(new TimeoutError(`${note}no answer from ${peer} in ${wait}: ${cause}`), { peer });
  }
}

const PROBLEMS: Record<string, string> = {
  timeout: "answers other requests, but not this one: a longer requestTimeout may help",
  empty: "answered with nothing",
  wrongOid: "answered with another OID",
  authorizationError:
    "refused the request (authorizationError): the community or user has no access, or needs auth and priv",
};

const PROBE = requestFor("get", [SYS_UPTIME], { oids: 1, repetitions: 1 });

function requestFor(type: "get" | "getNext", oids: readonly Oid[], size: Size): Request {
  const varbinds = oids.slice(0, size.oids).map((oid): Varbind => ({ oid, type: "Null", value: null }));
  if (size.repetitions > 1)
    return { type: "getBulk", errorStatus: 0, errorIndex: size.repetitions, varbinds };
  return { type, errorStatus: 0, errorIndex: 0, varbinds };
}

function refusalIn(reply: Pdu): string | undefined {
  return reply.errorStatus !== 0 ? statusOf(reply) : reply.varbinds.length === 0 ? "empty" : undefined;
}

function statusOf({ errorStatus }: Pdu): string {
  return ERROR_STATUSES[errorStatus] ?? `error ${errorStatus}`;
}
