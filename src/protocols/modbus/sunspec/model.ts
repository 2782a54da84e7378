// What a SunSpec model is, whether it comes from our table or from a user's JSON, and how its types lie in registers.
import { compileDecoder, type Decoder, type Encoding, type Words } from "../../../points/decode.ts";
import { type NumberType, type Raw, sizeOf } from "../../../points/formats.ts";
import type { PointOptions, PointValue } from "../../../points/options.ts";

/** A model's points by name. A repeating group is an array, and `null` is a point that is not implemented. */
export interface SunSpecPoints {
  [name: string]: PointValue | null | SunSpecPoints | SunSpecPoints[];
}

export interface SunSpecModel {
  id: number;
  points: SunSpecPoints;
}

/** A point with no `metric` gives no reading. */
export interface ModelPoint extends Omit<PointOptions, "scale" | "offset" | "round"> {
  readonly name: string;
  readonly type: SunSpecType;
  /** In registers. */
  readonly size: number;
  /** The name of the point that holds its power of ten, in its own group or one around it, or the power itself. */
  readonly scaleFactor?: string | number | undefined;
  readonly isWritable?: boolean | undefined;
  /** For a total whose type has no such rule, as an accumulator's has. */
  readonly zeroIsMissing?: boolean | undefined;
}

/** A model is its outermost group, without the header. In the registers, points come before groups. */
export interface Group {
  readonly name: string;
  readonly points: readonly ModelPoint[];
  readonly groups: readonly Group[];
  /** How often it repeats: a number, the name of a point of the model, or 0 to fill the model. */
  readonly count?: number | string | undefined;
  /** The label that numbers its repeats. */
  readonly label?: string | undefined;
}

export type Models = ReadonlyMap<number, Group>;

/** How each type is read, and its pattern for "not implemented". -1 is all ones. */
const NUMBERS = {
  int16: ["int16", 0x8000],
  int32: ["int32", 0x8000_0000],
  int64: ["int64", 1n << 63n],
  uint16: ["uint16", -1],
  uint32: ["uint32", -1],
  uint64: ["uint64", -1],
  acc16: ["uint16", 0],
  acc32: ["uint32", 0],
  acc64: ["uint64", 0],
  enum16: ["uint16", -1],
  enum32: ["uint32", -1],
  bitfield16: ["uint16", -1],
  bitfield32: ["uint32", -1],
  bitfield64: ["uint64", -1],
  float32: ["float32", 0x7fc0_0000],
  float64: ["float64", 0x7ff8n << 48n],
  count: ["uint16", -1],
  raw16: ["uint16"],
  sunssf: ["int16", 0x8000],
  pad: ["int16", 0x8000],
} satisfies Record<string, [NumberType, Raw?]>;

/** Network addresses, which are shown as text: their size, the register that fills a missing one, and their form. */
const ADDRESSES = {
  ipaddr: { size: 2, blank: 0, show: (bytes: Buffer) => bytes.join(".") },
  ipv6addr: { size: 8, blank: 0, show: (bytes: Buffer) => bytes.toString("hex").replace(/.{4}\B/g, "$&:") },
  eui48: {
    size: 4,
    blank: 0xffff,
    show: (bytes: Buffer) => bytes.toString("hex").toUpperCase().replace(/..\B/g, "$&:"),
  },
};

export type SunSpecType = keyof typeof NUMBERS | keyof typeof ADDRESSES | "string";
export const SUNSPEC_TYPES = [...Object.keys(NUMBERS), ...Object.keys(ADDRESSES), "string"] as SunSpecType[];

export function isNumberType(type: SunSpecType): type is keyof typeof NUMBERS {
  return type in NUMBERS;
}

/** Whether a point is in results. */
export function isShown({ type }: Pick<ModelPoint, "type">): boolean {
  return type !== "sunssf" && type !== "pad";
}

export function sizeOfType(type: Exclude<SunSpecType, "string">): number {
  return isNumberType(type) ? sizeOf(NUMBERS[type][0]) : ADDRESSES[type].size;
}

export function everyPoint(group: Group): ModelPoint[] {
  return [...group.points, ...group.groups.flatMap(everyPoint)];
}

/** For a number or a string. */
export function encodingOf({ type, size }: ModelPoint): Encoding {
  if (!isNumberType(type)) return { type: "string", order: "ABCD", size, missing: [] };
  const [format, missing] = NUMBERS[type];
  return { type: format, order: "ABCD", size, missing: missing === undefined ? [] : [missing] };
}

/** The registers of a point that is not implemented. */
export function blankOf(point: ModelPoint): number[] {
  const { type, size } = point;
  const words = Array.from({ length: size }, () => 0);
  if (type !== "string" && !isNumberType(type)) return words.fill(ADDRESSES[type].blank);
  const pattern = BigInt(encodingOf(point).missing[0] ?? 0);
  return words.map((_, at) => Number(BigInt.asUintN(16, pattern >> BigInt(16 * (size - 1 - at)))));
}

const decoders = new Map<string, Decoder>();

/** All points of one type share one. */
export function decoderOf(point: ModelPoint): Decoder {
  const { type, size } = point;
  const key = `${type} ${size}`;
  const decoder =
    decoders.get(key) ??
    (type === "string" || isNumberType(type) ? compileDecoder(encodingOf(point)) : addressDecoder(type));
  decoders.set(key, decoder);
  return decoder;
}

function addressDecoder(type: keyof typeof ADDRESSES): Decoder {
  const { size, blank, show } = ADDRESSES[type];
  // An eui48 takes four registers, and leaves the first unused.
  const first = type === "eui48" ? 1 : 0;
  return (words: Words, at) => {
    const own = Array.from({ length: size - first }, (_, word) => Number(words[at + first + word]));
    if (own.every((word) => word === blank)) return null;
    return show(Buffer.from(own.flatMap((word) => [word >> 8, word & 0xff])));
  };
}
