import { printable } from "../../../base/text.ts";
import {
  type ByteOrder,
  compileDecoder,
  type Decoder,
  type Encoding,
  isPower,
  type PointType,
} from "../../../points/decode.ts";
import { encode } from "../../../points/encode.ts";
import type { NumberType } from "../../../points/formats.ts";
import type { PointOptions, PointValue } from "../../../points/options.ts";
import type { Duration } from "../../../time/duration.ts";
import { ModbusValueError } from "../errors.ts";
import { type Extent, holdsBits, type Table } from "../wire/functions.ts";

export type { PointType };

/** Where one value lies in a device, how to read it, and how to export it. */
export interface Point extends PointOptions {
  table: Table;
  /** The address on the wire, from 0. */
  address: number;
  /** The addresses of its other words, where they do not follow `address`. `order` applies to them as listed. */
  nextWords?: readonly number[] | undefined;
  /** Coils and discrete inputs are always `bool`, and may leave it out. */
  type?: PointType | undefined;
  /** Default: the job's `order`, and then `ABCD`. */
  order?: ByteOrder | undefined;
  /** For a `bool` in a register: 0 is the lowest bit. Without it, any value but 0 is true. */
  bit?: number | undefined;
  /** The half of the register that holds an `int8` or `uint8`, or each character of a sparse `string`. */
  byte?: "high" | "low" | undefined;
  /** The registers that a `string` takes. */
  length?: number | undefined;
  /** The lowest and the highest bit of a number within an integer, such as `[4, 7]`. */
  bits?: readonly [number, number] | undefined;
  /** The device keeps 32 bits at one address, as flow computers do. */
  wide?: boolean | undefined;
  /** The address, in the same table, of an int16 power of ten that multiplies the raw value too. */
  scaleRegister?: number | undefined;
  /** Raw patterns that mean "no value", such as `0x8000`. */
  missing?: number | bigint | readonly (number | bigint)[] | undefined;
  /** Read it only this often, if that is less often than its job runs. */
  every?: Duration | undefined;
  /** Read it, so that its neighbours share a request, but leave it out of the readings and the result. */
  omit?: boolean | undefined;
}

/** What a point reads as. */
export type ValueOf<Given extends Point> =
  | PlainValueOf<Given>
  | (Given extends { states: infer States } ? Extract<States[keyof States], string> : never);

type PlainValueOf<Given extends Point> = Given extends { table: "coil" | "discrete" } | { type: "bool" }
  ? boolean
  : Given extends { type: "string" }
    ? string
    : Given extends { type: "int64" | "uint64" | "bcd64" }
      ? number | bigint
      : Given extends { type: NumberType } | { bits: object; type?: undefined; table: Table }
        ? number
        : PointValue;

/** A point that has been checked, with its defaults filled in. */
export interface CheckedPoint extends Omit<Point, keyof Encoding>, Encoding {
  readonly every?: number | undefined;
}

export const LAST_ADDRESS = 65535;
/** The most that the protocol lets one request read. */
export const MOST_REGISTERS = 125;
export const MOST_WIDE_REGISTERS = 62;
export const MOST_BITS = 2000;

/** What must come in one reply: a value and its scale register could disagree if read apart. */
export function extentOf(point: CheckedPoint): Extent {
  const { table, address, size, wide, scaleRegister = address } = point;
  if (wide) return { table, address, count: size / 2, wide };
  const addresses = [...ownAddresses(point), scaleRegister];
  const first = Math.min(...addresses);
  return { table, address: first, count: Math.max(...addresses) + 1 - first, wide: false };
}

/** Where the words of its value are, in the order in which they are read. */
export function ownAddresses({ address, size, nextWords }: CheckedPoint): number[] {
  return nextWords ? [address, ...nextWords] : Array.from({ length: size }, (_, word) => address + word);
}

/** Makes the function that gives a point's value from a reply in which its extent starts at `words[at]`. */
export function pointDecoder(point: CheckedPoint): Decoder {
  if (holdsBits(point.table)) return (words, at) => Boolean(words[at]);
  const { address, scaleRegister, nextWords } = point;
  const decodeWords = compileDecoder(point);
  const steps = ownAddresses(point).map((each) => each - address);
  const decode: Decoder = nextWords
    ? (words, at, power) =>
        decodeWords(
          steps.map((step) => words[at + step] as number),
          0,
          power,
        )
    : decodeWords;
  const first = extentOf(point).address;
  if (scaleRegister === undefined)
    return first === address ? decode : (words, at) => decode(words, at + address - first);
  const decodePower = compileDecoder(powerEncoding(point));
  return (words, at) => {
    const power = decodePower(words, at + scaleRegister - first);
    return isPower(power) ? decode(words, at + address - first, power) : null;
  };
}

/** How a point's scale register holds its power of ten. */
export function powerEncoding({ order }: CheckedPoint): Encoding {
  return { type: "int16", order, size: 1, missing: [] };
}

/** The registers that hold `value`, or a bit as 0 or 1. The rest of a shared register is zero. */
export function encodeValue(point: CheckedPoint, value: PointValue, power = 0): number[] {
  const { type, table, address, states } = point;
  const refuse = (reason: string): never => {
    const shown = typeof value === "string" ? `"${printable(value.slice(0, 80))}"` : String(value);
    throw new ModbusValueError(`${shown} does not fit the ${type} at ${table} ${address}: ${reason}`);
  };
  const encoding: Encoding = holdsBits(table) ? { ...point, order: "ABCD" } : point;
  if (!states || typeof value !== "string") return encode(encoding, value, power, refuse);
  const [number] =
    Object.entries(states).find(([, name]) => name === value) ??
    refuse(`its states are ${printable(Object.values(states).join(", "))}`);
  return encode(encoding, Number(number), power, refuse);
}
