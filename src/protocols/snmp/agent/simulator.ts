import { messageOf, parseOptions } from "../../../points/index.ts";
import {
  type Clock,
  ListenError,
  type ListeningPort,
  type Reactor,
  udpServerTarget,
  type Wire,
} from "../../../reactor/index.ts";
import { type SnmpOptions, userOption } from "../client/options.ts";
import { SnmpError } from "../errors.ts";
import type { Mibs } from "../mib/mibs.ts";
import { instanceOf, mibsAt, referenceTo, type SnmpValue, typedValue } from "../variables.ts";
import { NO_BYTES } from "../wire/ber.ts";
import {
  decodeMessage,
  decodeScopedPdu,
  encodeMessage,
  encodeScopedPdu,
  ERROR_STATUSES,
  FLAG,
  LARGEST_MESSAGE,
  type Pdu,
  type UserMessage,
} from "../wire/message.ts";
import { compareOids, isBelow, type Oid, SYS_UPTIME } from "../wire/oid.ts";
import { type SnmpUser, TIME_WINDOW, UserKeys, USM_REFUSALS, USM_STATISTICS } from "../wire/usm.ts";
import type { SnmpType, Varbind } from "../wire/varbind.ts";
import { readSavedWalk } from "./saved-walk.ts";

const ENGINE_ID = Buffer.from("\x80\0\0\0\x04pollwright", "latin1");
const MOST_BULK_VALUES = 1000;

/** A function is given the seconds since the agent booted, and must keep to whole numbers of its type. */
type Simulated = SnmpValue | ((seconds: number) => number);

export interface SnmpSimulatorOptions {
  /** A file from `pollwright snmp walk --json`, `snmpwalk -On` or snmpsim. */
  walk?: string | URL | undefined;
  /** By OID or name, as for `set`. */
  values?: Readonly<Record<string, Simulated | { type: SnmpType; value: Simulated }>> | undefined;
  /** It is silent to any other. Default `"public"`. */
  community?: string | undefined;
  /** Its one user in version 3. */
  user?: SnmpUser | undefined;
  /** For the names in `values`. */
  mibs?: SnmpOptions["mibs"];
}

interface Entry extends Varbind {
  readonly valueAt?: ((seconds: number) => number) | undefined;
}

/** An agent that speaks versions 1, 2c and 3. Its sysUpTime follows the clock, and any value can be set. */
export class SnmpSimulator {
  /** In the order of their OIDs. */
  #entries: Entry[];
  readonly #mibs: Mibs;
  readonly #community: Buffer;
  readonly #keys: UserKeys;
  #clock: Clock | undefined;
  #bootedAt = 0;
  #boots = 1;
  #sealed = 0n;

  constructor({ walk, values = {}, community = "public", user, mibs }: SnmpSimulatorOptions = {}) {
    this.#mibs = mibsAt(mibs);
    this.#community = Buffer.from(community);
    this.#keys = new UserKeys(user ? parseOptions(userOption, user, "user") : { name: "" }, ENGINE_ID);
    const saved = (walk ? readSavedWalk(walk) : []).sort((one, other) => compareOids(one.oid, other.oid));
    this.#entries = saved.filter(({ oid }, at) => compareOids(oid, saved[at + 1]?.oid ?? []) !== 0);
    if (!this.#entryAt(SYS_UPTIME)) this.set("sysUpTime", 0);
    for (const [oid, given] of Object.entries(values)) {
      if (typeof given === "object" && "type" in given) this.set(oid, given.value, given.type);
      else this.set(oid, given);
    }
  }

  /** The type is by default the one that the value has had, or the MIB's, or the plainest that fits. */
  set(oid: string, value: Simulated, type?: SnmpType): void {
    const reference = referenceTo(oid, this.#mibs);
    const instance = instanceOf(reference);
    const [first, valueAt] = typeof value === "function" ? [value(0), value] : [value];
    const typed = typedValue(first, type ?? this.#entryAt(instance)?.type, reference.object?.syntax());
    this.#put({ oid: instance, ...typed, valueAt });
  }

  /** Takes away a value, or all that are below an OID. */
  delete(oid: string): void {
    const root = this.oidOf(oid);
    this.#entries = this.#entries.filter((entry) => !isBelow([...entry.oid, 0], root));
  }

  /** Starts sysUpTime and the engine's clock again. `boots` is by default one more than before. */
  reboot({ boots = this.#boots + 1 }: { boots?: number } = {}): void {
    this.#boots = boots;
    this.#bootedAt = this.#clock?.now() ?? 0;
    this.set("sysUpTime", 0);
  }

  /** At an endpoint such as `udp:1161:interface=127.0.0.1`. */
  async listen(reactor: Reactor, endpoint: string): Promise<ListeningPort> {
    const target = udpServerTarget(endpoint);
    try {
      return await reactor.network.listen(target, (wire) => this.acceptWire(wire, reactor.clock));
    } catch (cause) {
      throw new ListenError(`cannot listen on ${target.name}: ${messageOf(cause)}`, { cause });
    }
  }

  /** Makes it a peer on the fake network. */
  acceptWire({ stream }: Wire, clock: Clock): void {
    if (!this.#clock) [this.#clock, this.#bootedAt] = [clock, clock.now()];
    stream.on("data", (bytes: Buffer) => {
      try {
        const reply = this.#replyTo(bytes);
        if (reply) this.send(reply, stream, clock);
      } catch (error) {
        if (!(error instanceof SnmpError)) throw error;
      }
    });
  }

  /** @internal */
  protected oidOf(oid: string): Oid {
    return referenceTo(oid, this.#mibs).oid;
  }

  /** @internal */
  protected send(reply: Buffer, stream: Wire["stream"], clock: Clock): void {
    void clock;
    stream.write(reply);
  }

  /** @internal Nothing for silence. */
  protected answer(request: Pdu, isV1: boolean): Pdu | undefined {
    if (request.type === "set") return this.#answerSet(request, isV1);
    if (!request.type.startsWith("get") || (isV1 && request.type === "getBulk")) return undefined;
    const isBulk = request.type === "getBulk";
    const varbinds = request.varbinds.map(({ oid }) => this.#look(oid, request.type !== "get", isV1));
    const repeaters = isBulk ? varbinds.length - Math.max(0, request.errorStatus) : 0;
    const total = Math.min(varbinds.length + repeaters * (request.errorIndex - 1), MOST_BULK_VALUES);
    while (repeaters > 0 && varbinds.length < total)
      varbinds.push(this.#look((varbinds.at(-repeaters) as Varbind).oid, true, false));
    const lacking = isV1 ? varbinds.findIndex(({ type }) => /^(noSuch|endOf)/.test(type)) : -1;
    return lacking < 0 ? responseTo(request, varbinds) : refusalOf(request, "noSuchName", lacking);
  }

  #answerSet(request: Pdu, isV1: boolean): Pdu {
    for (const [at, { oid, type }] of request.varbinds.entries()) {
      const entry = this.#entryAt(oid);
      if (!entry) return refusalOf(request, isV1 ? "noSuchName" : "noCreation", at);
      if (entry.type !== type) return refusalOf(request, isV1 ? "badValue" : "wrongType", at);
    }
    for (const varbind of request.varbinds) this.#put(varbind);
    return responseTo(request, request.varbinds);
  }

  #replyTo(bytes: Buffer): Buffer | undefined {
    const message = decodeMessage(bytes);
    if (message.version === "3") return this.#replyToUser(message, bytes);
    if (!message.community.equals(this.#community)) return undefined;
    return this.#encodeAnswer(message.pdu, message.version === "1", (pdu) =>
      encodeMessage({ ...message, pdu }),
    );
  }

  #replyToUser(message: UserMessage, bytes: Buffer): Buffer | undefined {
    const keys = this.#keys;
    const engine = { id: ENGINE_ID, boots: this.#boots, time: Math.floor(this.#seconds()) };
    const seal = (sender: UserKeys, flags: number, pdu: Pdu, context = NO_BYTES): Buffer => {
      const salt = Buffer.alloc(8);
      salt.writeBigUInt64BE(++this.#sealed);
      const scoped = encodeScopedPdu({ engineId: ENGINE_ID, context, pdu });
      return sender.seal(message.id, flags, engine, scoped, salt);
    };
    const report = (reason: string, flags = 0): Buffer => {
      const id = message.flags & FLAG.priv ? 0 : decodeScopedPdu(message.data).pdu.id;
      const oid = [...USM_STATISTICS, USM_REFUSALS.indexOf(reason) + 1, 0];
      const pdu = responseTo({ id }, [{ oid, type: "Counter32", value: 1 }]);
      const sender = flags ? keys : new UserKeys({ name: message.user.toString() }, ENGINE_ID);
      return seal(sender, flags, { ...pdu, type: "report" });
    };
    if (!message.engine.id.equals(ENGINE_ID)) return report("unknownEngineId");
    if (keys.name.length === 0 || !message.user.equals(keys.name)) return report("unknownUserName");
    if ((message.flags & ~FLAG.reportable) !== keys.level) return report("unsupportedSecurityLevel");
    if (keys.level > 0 && !keys.hasSigned(bytes, message)) return report("wrongDigest");
    const isTimely =
      message.engine.boots === engine.boots && Math.abs(message.engine.time - engine.time) <= TIME_WINDOW;
    if (keys.level > 0 && !isTimely) return report("notInTimeWindow", FLAG.auth);
    const { pdu, context } = decodeScopedPdu(keys.open(message));
    return this.#encodeAnswer(pdu, false, (answer) => seal(keys, keys.level, answer, context));
  }

  #encodeAnswer(request: Pdu, isV1: boolean, encode: (pdu: Pdu) => Buffer): Buffer | undefined {
    const answer = this.answer(request, isV1);
    const bytes = answer && encode(answer);
    return bytes && bytes.length > LARGEST_MESSAGE ? encode(refusalOf(request, "tooBig", -1)) : bytes;
  }

  /** The value at an OID, or the next one after it. Version 1 cannot carry a Counter64. */
  #look(oid: Oid, isNext: boolean, isV1: boolean): Varbind {
    const entries = this.#entries;
    let at = this.#placeOf(oid);
    const isThere = compareOids(entries[at]?.oid ?? [], oid) === 0;
    if (isNext && isThere) at++;
    while (isNext && isV1 && entries[at]?.type === "Counter64") at++;
    const entry = isNext || isThere ? entries[at] : undefined;
    if (!entry || (isV1 && entry.type === "Counter64"))
      return { oid, type: isNext ? "endOfMibView" : "noSuchObject", value: null };
    if (entry.valueAt) return { ...entry, value: entry.valueAt(this.#seconds()) };
    if (entry.type !== "TimeTicks" || compareOids(entry.oid, SYS_UPTIME) !== 0) return entry;
    return { ...entry, value: (Number(entry.value) + Math.floor(100 * this.#seconds())) % 2 ** 32 };
  }

  #seconds(): number {
    return ((this.#clock?.now() ?? 0) - this.#bootedAt) / 1000;
  }

  #entryAt(oid: Oid): Entry | undefined {
    const entry = this.#entries[this.#placeOf(oid)];
    return entry && compareOids(entry.oid, oid) === 0 ? entry : undefined;
  }

  #put(entry: Entry): void {
    this.#entries.splice(this.#placeOf(entry.oid), this.#entryAt(entry.oid) ? 1 : 0, entry);
  }

  /** Where the first entry is that does not come before the OID. */
  #placeOf(oid: Oid): number {
    let [low, high] = [0, this.#entries.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (compareOids((this.#entries[middle] as Entry).oid, oid) < 0) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}

export function responseTo({ id }: Pick<Pdu, "id">, varbinds: readonly Varbind[]): Pdu {
  return { type: "response", id, errorStatus: 0, errorIndex: 0, varbinds };
}

/** `culprit` is the place of a varbind, or -1. */
export function refusalOf(request: Pdu, status: string, culprit: number): Pdu {
  const response = responseTo(request, status === "tooBig" ? [] : request.varbinds);
  return { ...response, errorStatus: ERROR_STATUSES.indexOf(status), errorIndex: culprit + 1 };
}
