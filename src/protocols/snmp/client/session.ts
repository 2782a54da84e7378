// One try at a request, under a community or as a v3 user. A session decides which replies can be trusted.
import type { Abortable } from "../../../reactor/index.ts";
import { SnmpError } from "../errors.ts";
import { NO_BYTES } from "../wire/ber.ts";
import {
  type CommunityMessage,
  decodeScopedPdu,
  encodeMessage,
  encodeScopedPdu,
  type Engine,
  FLAG,
  type Pdu,
  type UserMessage,
} from "../wire/message.ts";
import { isBelow } from "../wire/oid.ts";
import { type SnmpUser, TIME_WINDOW, UserKeys, USM_REFUSALS, USM_STATISTICS } from "../wire/usm.ts";
import { type Channel, Silence } from "./channel.ts";

export type Request = Omit<Pdu, "id">;

export interface Session {
  send(request: Request, signal: Abortable | undefined): Promise<Pdu | Silence>;
  /** What may be the cause, when a device that has never answered is silent. */
  suspects(): string;
}

const UNREACHABLE = "the device may be off, behind a firewall or closed to this machine";

export function communitySession(
  channel: Channel,
  version: "1" | "2c",
  text: string,
  timeout: number,
): Session {
  const community = Buffer.from(text);
  const judge = (reply: CommunityMessage | UserMessage): Pdu => {
    if (reply.version === version && reply.pdu.type === "response") return reply.pdu;
    throw new Error(`it is no response in version ${version}`);
  };
  return {
    send(request, signal) {
      const encode = (id: number): Buffer => encodeMessage({ version, community, pdu: { ...request, id } });
      return channel.exchange(encode, judge, timeout, signal);
    },
    suspects: () => `${UNREACHABLE}, or the community or the version (${version}) may be wrong`,
  };
}

/** An engine's id, and then its clock, may each need a report to put right. */
const MOST_CORRECTIONS = 2;
/** How long an engine that keeps on correcting us is left alone, in milliseconds. */
const REST = 10_000;
const DISCOVERY: Request = { type: "get", errorStatus: 0, errorIndex: 0, varbinds: [] };

const NOBODY = new UserKeys({ name: "" }, NO_BYTES);

const FIXES: Record<string, string> = {
  unsupportedSecurityLevel: "the user needs other settings of auth and priv",
  notInTimeWindow: "it keeps changing its clock",
  unknownEngineId: "it keeps changing its id",
  unknownUserName: "it knows no user of that name",
  wrongDigest: "authPassword or auth is wrong",
  decryptionError: "privPassword or priv is wrong",
};

interface Reply {
  readonly pdu: Pdu;
  readonly engine: Engine;
}

export class UserSession implements Session {
  /** What the engine last said of itself, and when that was on our clock. */
  #heard: (Engine & { readonly at: number }) | undefined;
  #keys: UserKeys | undefined;
  #wasFound = false;
  #resting: { readonly until: number; readonly error: Error } | undefined;
  readonly #salt = Buffer.alloc(8);

  constructor(
    private readonly channel: Channel,
    private readonly user: SnmpUser,
    private readonly context: string,
    private readonly timeout: number,
  ) {
    this.#salt.forEach((_, at) => (this.#salt[at] = 256 * channel.reactor.random()));
  }

  async send(request: Request, signal: Abortable | undefined): Promise<Pdu | Silence> {
    const { clock } = this.channel.reactor;
    if (this.#resting && clock.now() < this.#resting.until) throw this.#resting.error;
    for (let corrections = 0; ; corrections++) {
      const isDiscovery = !this.#heard;
      const reply = await this.#exchange(isDiscovery ? DISCOVERY : request, signal);
      this.#wasFound = !(isDiscovery && reply instanceof Silence);
      if (reply instanceof Silence) {
        // Not every engine says so when it has restarted.
        this.#heard = undefined;
        return reply;
      }
      if (!isDiscovery && reply.pdu.type === "response") return reply.pdu;
      const [{ oid } = { oid: [] }] = reply.pdu.varbinds;
      const reason = isBelow(oid, USM_STATISTICS)
        ? USM_REFUSALS[(oid[USM_STATISTICS.length] ?? 0) - 1]
        : undefined;
      const isCorrection = isDiscovery || reason === "unknownEngineId" || reason === "notInTimeWindow";
      if (isCorrection && corrections < MOST_CORRECTIONS) {
        // A clock that went back is believed too. Replays are kept out by the fresh id of each request.
        this.#heard = { ...reply.engine, at: clock.now() };
        continue;
      }
      const error = this.#refusal(reason ?? "report", oid.join("."));
      if (isCorrection) this.#resting = { until: clock.now() + REST, error };
      throw error;
    }
  }

  suspects(): string {
    if (!this.#wasFound) return `${UNREACHABLE}, or may not speak version 3`;
    const secrets = this.user.priv ? "privPassword or priv" : "the user";
    return `the device is there, so ${secrets}${this.context && ", or the context,"} may be wrong${this.#otherCipher()}`;
  }

  #exchange(request: Request, signal: Abortable | undefined): Promise<Reply | Silence> {
    const { clock } = this.channel.reactor;
    const heard = this.#heard;
    const time = heard ? heard.time + Math.floor((clock.now() - heard.at) / 1000) : 0;
    const engine = { id: heard?.id ?? NO_BYTES, boots: heard?.boots ?? 0, time: time % 2 ** 31 };
    if (heard && !this.#keys?.engineId.equals(engine.id)) this.#keys = new UserKeys(this.user, engine.id);
    const keys = (heard && this.#keys) ?? NOBODY;
    const context = Buffer.from(heard ? this.context : "");
    let sentId = 0;
    const encode = (id: number): Buffer => {
      sentId = id;
      const scoped = encodeScopedPdu({ engineId: engine.id, context, pdu: { ...request, id } });
      this.#salt.writeBigUInt64BE(BigInt.asUintN(64, this.#salt.readBigUInt64BE() + 1n));
      return keys.seal(id, keys.level | FLAG.reportable, engine, scoped, this.#salt);
    };
    const judge = (reply: CommunityMessage | UserMessage, bytes: Buffer): Reply => {
      if (reply.version !== "3") throw new Error("it is not in version 3");
      if (reply.flags & FLAG.auth && !keys.hasSigned(bytes, reply)) throw new Error("it is not authentic");
      const { pdu } = decodeScopedPdu(keys.open(reply));
      // A report cannot always be signed. It can end a request, but it never gives a value.
      if (pdu.type === "report" || !heard) return { pdu, engine: reply.engine };
      const isOurs = pdu.type === "response" && pdu.id === sentId && reply.user.equals(keys.name);
      if (!isOurs || !reply.engine.id.equals(engine.id)) throw new Error("it answers another request");
      if ((reply.flags & ~FLAG.reportable) !== keys.level)
        throw new Error("it is less secure than the request");
      if (keys.level === 0) return { pdu, engine };
      const age = (heard.boots - reply.engine.boots) * 2 ** 31 + heard.time - reply.engine.time;
      if (age > TIME_WINDOW) throw new Error("it is too old, and may be a replay");
      if (age < 0) this.#heard = { ...reply.engine, at: clock.now() };
      return { pdu, engine };
    };
    return this.channel.exchange(encode, judge, this.timeout, signal);
  }

  #refusal(reason: string, oid: string): SnmpError {
    const { name } = this.channel.target;
    const fix = FIXES[reason] ?? `it reports ${oid}: check the context`;
    const hint = reason === "decryptionError" ? this.#otherCipher() : "";
    return new SnmpError(reason, `${name} refused the request (${reason}): ${fix}${hint}`);
  }

  #otherCipher(): string {
    const [, cipher, isCisco] = /^(aes192|aes256)(c?)$/.exec(this.user.priv ?? "") ?? [];
    return cipher ? `; there are two ways to make its key, so try priv "${cipher}${isCisco ? "" : "c"}"` : "";
  }
}
