// An OID and its value. One that cannot be read becomes `malformed`, and costs the others in its message nothing.
import { BerReader, element, integer, objectIdentifier, sequence, TAG } from "./ber.ts";
import { type Oid, parseArcs } from "./oid.ts";

const TAGS = {
  Integer: 0x02,
  OctetString: 0x04,
  Null: 0x05,
  ObjectIdentifier: 0x06,
  IpAddress: 0x40,
  Counter32: 0x41,
  Gauge32: 0x42,
  TimeTicks: 0x43,
  Opaque: 0x44,
  Counter64: 0x46,
  noSuchObject: 0x80,
  noSuchInstance: 0x81,
  endOfMibView: 0x82,
} as const;

/** `Float` and `Double` travel inside an Opaque. The types in lower case, and `Null`, have no value. */
export type SnmpType = keyof typeof TAGS | "Float" | "Double" | "malformed";

export interface TypedValue {
  readonly type: SnmpType;
  /** Bytes for an OctetString or Opaque, and text for an OID or address. A bigint past 2^53. */
  readonly value: number | bigint | string | Buffer | null;
}

export interface Varbind extends TypedValue {
  readonly oid: Oid;
}

export const INTEGER_RANGES: Partial<Record<SnmpType, readonly [number, number | bigint]>> = {
  Integer: [-(2 ** 31), 2 ** 31 - 1],
  Counter32: [0, 2 ** 32 - 1],
  Gauge32: [0, 2 ** 32 - 1],
  TimeTicks: [0, 2 ** 32 - 1],
  Counter64: [0, 2n ** 64n - 1n],
};

export const TYPES = new Map<number, SnmpType>(
  Object.entries(TAGS).map(([type, tag]) => [tag, type as SnmpType]),
);
// An early draft's unsigned type, which some devices still send.
TYPES.set(0x47, "Gauge32");

/** Net-SNMP's wrapping: the byte 9f, and then an element with one of these tags. */
const OPAQUE_MARK = 0x9f;
const OPAQUE = { counter64: 0x76, float: 0x78, double: 0x79, signed64: 0x7a, unsigned64: 0x7b };

export function decodeVarbind(reader: BerReader): Varbind {
  const oid = reader.step() && reader.tag === TAG.oid ? reader.oid() : undefined;
  const type = oid && reader.step() ? TYPES.get(reader.tag) : undefined;
  const value = type && valueOf(type, reader);
  if (!oid || !type || value === undefined) return { oid: oid ?? [], type: "malformed", value: null };
  return type === "Opaque" ? { oid, ...unwrapOpaque(value as Buffer) } : { oid, type, value };
}

function valueOf(type: SnmpType, reader: BerReader): TypedValue["value"] | undefined {
  switch (type) {
    case "Integer":
      return reader.whole(true);
    case "Counter32":
    case "Gauge32":
    case "TimeTicks":
    case "Counter64": {
      // Never signed, since devices leave the leading zero off.
      const value = reader.whole(false);
      return value !== undefined && value <= (INTEGER_RANGES[type]?.[1] ?? 0) ? value : undefined;
    }
    case "OctetString":
    case "Opaque":
      return reader.content();
    case "ObjectIdentifier":
      return reader.oid()?.join(".");
    case "IpAddress":
      return reader.stop - reader.start === 4 ? reader.content().join(".") : undefined;
    default:
      return null;
  }
}

export function unwrapOpaque(bytes: Buffer): TypedValue {
  const inner = new BerReader(bytes, 1);
  if (bytes[0] !== OPAQUE_MARK || !inner.step() || inner.hasMore) return { type: "Opaque", value: bytes };
  const { tag, start, stop } = inner;
  if (tag === OPAQUE.float && stop - start === 4) return { type: "Float", value: readFloat(bytes, start) };
  if (tag === OPAQUE.double && stop - start === 8)
    return { type: "Double", value: bytes.readDoubleBE(start) };
  const isWhole = tag === OPAQUE.counter64 || tag === OPAQUE.signed64 || tag === OPAQUE.unsigned64;
  const value = isWhole ? inner.whole(tag === OPAQUE.signed64) : undefined;
  if (value === undefined) return { type: "malformed", value: null };
  return { type: tag === OPAQUE.counter64 ? "Counter64" : "Integer", value };
}

/** The shortest decimal that is the same float: 0.1, not 0.10000000149. */
function readFloat(bytes: Buffer, at: number): number {
  const float = bytes.readFloatBE(at);
  const decimals = [6, 7, 8].map((digits) => Number(float.toPrecision(digits)));
  return decimals.find((decimal) => Math.fround(decimal) === float) ?? float;
}

export function encodeVarbind(varbind: Varbind): Buffer {
  return sequence(objectIdentifier(varbind.oid), encodeValue(varbind));
}

/** For the sake of fake agents, a `malformed` value is sent as the bytes that it holds. */
function encodeValue({ type, value }: TypedValue): Buffer {
  if (type === "malformed") return Buffer.isBuffer(value) ? value : element(TAG.integer, []);
  if (type === "Float" || type === "Double") {
    const bytes = Buffer.alloc(type === "Float" ? 4 : 8);
    bytes[`write${type}BE`](Number(value));
    const tag = type === "Float" ? OPAQUE.float : OPAQUE.double;
    return element(TAGS.Opaque, [[OPAQUE_MARK], element(tag, [bytes])]);
  }
  if (typeof value === "number" || typeof value === "bigint") return integer(value, TAGS[type]);
  if (typeof value !== "string") return element(TAGS[type], value ? [value] : []);
  const arcs = parseArcs(value) ?? [];
  return type === "IpAddress" ? element(TAGS.IpAddress, [arcs]) : objectIdentifier(arcs);
}
