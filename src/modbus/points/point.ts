import type { Labels } from "../../metrics/exposition.ts";
import type { Table } from "../wire/functions.ts";
import type { NumberType } from "./values/formats.ts";
import type { ByteOrder } from "./values/order.ts";

export type PointType = NumberType | "bool" | "string";

/** A 64-bit integer past 2^53 is a bigint. */
export type PointValue = number | bigint | boolean | string;

/** Where one value lies in a device, how to read it, and how to export it. */
export interface Point {
  table: Table;
  /** The address on the wire, from 0. */
  address: number;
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
  /** The value is raw × `scale` + `offset`. */
  scale?: number | undefined;
  offset?: number | undefined;
  /** The address, in the same table, of an int16 power of ten that multiplies the raw value too. */
  scaleRegister?: number | undefined;
  /** Raw patterns that mean "no value", such as `0x8000`. */
  missing?: number | bigint | readonly (number | bigint)[] | undefined;
  /** The gauge's name. Default: the point's name. Points that share one need different `labels`. */
  metric?: string | undefined;
  labels?: Labels | undefined;
  help?: string | undefined;
  /** The unit of measure, such as `"kWh"`. It ends the help text. */
  unit?: string | undefined;
  /** Read it, so that its neighbours share a request, but leave it out of the gauges and the result. */
  omit?: boolean | undefined;
}

/** What a point reads as. */
export type ValueOf<Given extends Point> = Given extends { table: "coil" | "discrete" } | { type: "bool" }
  ? boolean
  : Given extends { type: "string" }
    ? string
    : Given extends { type: "int64" | "uint64" | "bcd64" }
      ? number | bigint
      : Given extends { type: NumberType }
        ? number
        : PointValue;

/** A point that has been checked, with its defaults filled in. */
export interface CheckedPoint extends Point {
  readonly type: PointType;
  readonly order: ByteOrder;
  /** How many registers or bits the value itself takes. */
  readonly size: number;
  readonly missing: readonly (number | bigint)[];
}

/** A run of addresses in one table. */
export interface Extent {
  readonly table: Table;
  readonly address: number;
  readonly count: number;
}

export const LAST_ADDRESS = 65535;
/** The most that the protocol lets one request read. */
export const MOST_REGISTERS = 125;
export const MOST_BITS = 2000;

/** What must come in one reply: a value and its scale register could disagree if read apart. */
export function extentOf({ table, address, size, scaleRegister = address }: CheckedPoint): Extent {
  const first = Math.min(address, scaleRegister);
  return { table, address: first, count: Math.max(address + size, scaleRegister + 1) - first };
}

/** Such as "holding 10-11". */
export function describeExtent({ table, address, count }: Extent): string {
  return count === 1 ? `${table} ${address}` : `${table} ${address}-${address + count - 1}`;
}
