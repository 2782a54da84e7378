// Whole messages: RFC 1157 for v1, RFC 3416 for v2c, and RFC 3412 with RFC 3414's parameters for v3.
// Decoding gives a message, or throws an `SnmpError` with the code "malformed".
import { BerReader, element, integer, malformed, octets, sequence, TAG } from "./ber.ts";
import { decodeVarbind, encodeVarbind, type Varbind } from "./varbind.ts";

/** What fits in one UDP datagram. */
export const LARGEST_MESSAGE = 65_507;
const USER_BASED_SECURITY = 3;
const FIRST_PDU_TAG = 0xa0;
const PDU_TYPES = [
  "get",
  "getNext",
  "response",
  "set",
  "trap1",
  "getBulk",
  "inform",
  "trap",
  "report",
] as const;

export const ERROR_STATUSES = [
  ...["noError", "tooBig", "noSuchName", "badValue", "readOnly", "genErr", "noAccess", "wrongType"],
  ...["wrongLength", "wrongEncoding", "wrongValue", "noCreation", "inconsistentValue", "resourceUnavailable"],
  ...["commitFailed", "undoFailed", "authorizationError", "notWritable", "inconsistentName"],
];

export const FLAG = { auth: 1, priv: 2, reportable: 4 } as const;

export interface Pdu {
  readonly type: (typeof PDU_TYPES)[number];
  readonly id: number;
  /** In a GETBULK, the number of non-repeaters. */
  readonly errorStatus: number;
  /** It counts from 1. In a GETBULK, the number of repetitions. */
  readonly errorIndex: number;
  readonly varbinds: readonly Varbind[];
}

export interface CommunityMessage {
  readonly version: "1" | "2c";
  readonly community: Buffer;
  readonly pdu: Pdu;
}

/** An agent's identity and clock. `time` is in seconds since its last boot. */
export interface Engine {
  readonly id: Buffer;
  readonly boots: number;
  readonly time: number;
}

export interface UserMessage {
  readonly version: "3";
  readonly id: number;
  readonly flags: number;
  readonly engine: Engine;
  readonly user: Buffer;
  /** After decoding, a view of the message's own bytes. */
  readonly digest: Buffer;
  readonly salt: Buffer;
  /** An encoded `ScopedPdu`, which is encrypted if the flags say so. */
  readonly data: Buffer;
}

export interface ScopedPdu {
  readonly engineId: Buffer;
  readonly context: Buffer;
  readonly pdu: Pdu;
}

export function encodeMessage(message: CommunityMessage | UserMessage): Buffer {
  const version = integer({ 1: 0, "2c": 1, 3: 3 }[message.version]);
  if (message.version !== "3") return sequence(version, octets(message.community), encodePdu(message.pdu));
  const { id, flags, engine, user, digest, salt, data } = message;
  const clock = [integer(engine.boots), integer(engine.time)];
  return sequence(
    version,
    sequence(integer(id), integer(LARGEST_MESSAGE), octets(Buffer.of(flags)), integer(USER_BASED_SECURITY)),
    octets(sequence(octets(engine.id), ...clock, octets(user), octets(digest), octets(salt))),
    flags & FLAG.priv ? octets(data) : data,
  );
}

export function decodeMessage(bytes: Buffer): CommunityMessage | UserMessage {
  const message = new BerReader(bytes).nextSequence();
  const version = message.nextInteger();
  if (version === 0 || version === 1)
    return { version: version === 0 ? "1" : "2c", community: message.nextOctets(), pdu: decodePdu(message) };
  if (version !== 3) throw malformed("its version is not 1, 2c or 3");
  const header = message.nextSequence();
  const id = header.nextInteger();
  header.nextInteger();
  const [flags = 0] = header.nextOctets();
  if (header.nextInteger() !== USER_BASED_SECURITY) throw malformed("its security model is not user-based");
  if (flags & FLAG.priv && !(flags & FLAG.auth)) throw malformed("it is encrypted, but not authenticated");
  const security = message.next(TAG.octets).inside().nextSequence();
  const engine = { id: security.nextOctets(), boots: security.nextInteger(), time: security.nextInteger() };
  if (engine.id.length > 64 || [engine.boots, engine.time].some((count) => count < 0 || count >= 2 ** 31))
    throw malformed("its engine's id or clock is out of range");
  const [user, digest, salt] = [security.nextOctets(), security.nextOctets(), security.nextOctets()];
  const data = flags & FLAG.priv ? message.nextOctets() : bytes.subarray(message.stop);
  return { version: "3", id, flags, engine, user, digest, salt, data };
}

export function encodeScopedPdu({ engineId, context, pdu }: ScopedPdu): Buffer {
  return sequence(octets(engineId), octets(context), encodePdu(pdu));
}

export function decodeScopedPdu(bytes: Buffer): ScopedPdu {
  const scoped = new BerReader(bytes).nextSequence();
  return { engineId: scoped.nextOctets(), context: scoped.nextOctets(), pdu: decodePdu(scoped) };
}

function encodePdu({ type, id, errorStatus, errorIndex, varbinds }: Pdu): Buffer {
  const list = element(TAG.sequence, varbinds.map(encodeVarbind));
  const tag = FIRST_PDU_TAG + PDU_TYPES.indexOf(type);
  return element(tag, [integer(id), integer(errorStatus), integer(errorIndex), list]);
}

function decodePdu(message: BerReader): Pdu {
  const type = PDU_TYPES[message.next().tag - FIRST_PDU_TAG];
  if (!type) throw malformed("it holds no PDU");
  const pdu = message.inside();
  const [id, errorStatus, errorIndex] = [pdu.nextInteger(), pdu.nextInteger(), pdu.nextInteger()];
  const varbinds: Varbind[] = [];
  const [list, each] = [pdu.nextSequence(), new BerReader(pdu.bytes)];
  while (list.hasMore) varbinds.push(decodeVarbind(list.next(TAG.sequence).inside(each)));
  return { type, id, errorStatus, errorIndex, varbinds };
}
