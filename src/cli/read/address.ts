import { ConfigError, PollwrightError } from "../../base/errors.ts";
import { toJson } from "../../base/json.ts";
import { type ModbusHandle, readExtent } from "../../protocols/modbus/client/handle.ts";
import { EXCEPTION, ModbusExceptionError } from "../../protocols/modbus/errors.ts";
import { locationOf } from "../../protocols/modbus/maps/addresses.ts";
import { LAST_ADDRESS, MOST_BITS, MOST_REGISTERS } from "../../protocols/modbus/points/point.ts";
import { describeExtent, type Extent, holdsBits } from "../../protocols/modbus/wire/functions.ts";
import { BYTE_ORDERS, type ByteOrder, compileDecoder, type PointType } from "../../points/decode.ts";
import { NUMBER_TYPES, sizeOf } from "../../points/formats.ts";
import type { PointValue } from "../../points/options.ts";
import type { MapFlags } from "../map-flags.ts";
import { print } from "../output.ts";
import { formatTable } from "../table.ts";
import { showValue } from "./show-value.ts";

/** Enough for the widest number, and then less, for a device that has nothing after the value. */
const USUAL_COUNTS = [4, 2, 1];

type AddressFlags = MapFlags & { count?: number; json?: boolean };

/** Prints raw words, and the value that starts at the first of them in each type and byte order. */
export async function readAddress(device: ModbusHandle, text: string, flags: AddressFlags): Promise<void> {
  const { table, address, values } = await readFirstAccepted(device, extentsOf(text, flags));
  const readings = holdsBits(table) ? [] : readingsOf(values.map(Number));
  if (flags.json) {
    const byType = readings.map(({ type, byOrder }) => [type, byOrder] as const);
    return print(toJson({ table, address, values, readings: Object.fromEntries(byType) }, 2));
  }
  const first = table.toUpperCase();
  if (holdsBits(table)) {
    const rows = values.map((bit, at) => [String(address + at), String(bit)]);
    return printTable([first, "VALUE"], rows);
  }
  const words = values.map((word, at) => wordRow(address + at, Number(word)));
  printTable([first, "HEX", "DECIMAL", "BITS"], words);
  print("");
  printTable([`FROM ${address} AS`, ...BYTE_ORDERS], readings.map(readingRow));
}

function extentsOf(text: string, { addresses = "wire", radix, ...flags }: AddressFlags): Extent[] {
  const location = locationOf(text, { addresses, radix });
  const { address, table = flags.table ?? "holding", count = flags.count } = location;
  if (flags.table && flags.table !== table)
    throw new ConfigError(`${text} is in the ${table} table: drop --table`);
  const most = Math.min(holdsBits(table) ? MOST_BITS : MOST_REGISTERS, LAST_ADDRESS + 1 - address);
  if (count !== undefined && count > most) {
    throw new ConfigError(`one request can read up to ${most} from ${table} ${address}, not ${count}`);
  }
  const counts = count === undefined ? USUAL_COUNTS.filter((usual) => usual <= most) : [count];
  return counts.map((size) => ({ table, address, count: size }));
}

async function readFirstAccepted(
  device: ModbusHandle,
  [extent, ...shorter]: readonly Extent[],
): Promise<Extent & { values: (number | boolean)[] }> {
  const asked = extent as Extent;
  try {
    return { ...asked, values: Array.from(await readExtent(device, asked)) };
  } catch (error) {
    const codes: number[] = [EXCEPTION.illegalAddress, EXCEPTION.illegalValue];
    if (!(error instanceof ModbusExceptionError && codes.includes(error.code))) throw error;
    if (shorter.length > 0) return readFirstAccepted(device, shorter);
    throw new PollwrightError(
      `${error.message}\nIf the manual does not mean ${describeExtent(asked)} on the wire, set --table or --addresses.`,
    );
  }
}

interface Reading {
  readonly type: PointType;
  readonly byOrder: Readonly<Record<string, PointValue | null>>;
}

function readingsOf(words: readonly number[]): Reading[] {
  const numbers = NUMBER_TYPES.filter((type) => !type.endsWith("int8") && sizeOf(type) <= words.length);
  const shapes = [
    ...numbers.map((type) => ({ type, size: sizeOf(type) })),
    { type: "string" as const, size: words.length },
  ];
  return shapes.map((shape) => {
    const decode = (order: ByteOrder): PointValue | null =>
      compileDecoder({ order, missing: [], ...shape })(words, 0);
    const byOrder = Object.fromEntries(BYTE_ORDERS.map((order) => [order, decode(order)]));
    return { type: shape.type, byOrder };
  });
}

function readingRow({ type, byOrder }: Reading): string[] {
  return [type, ...Object.values(byOrder).map((value) => showValue(value, type))];
}

function wordRow(address: number, word: number): string[] {
  const bits = word.toString(2).padStart(16, "0");
  return [String(address), word.toString(16).padStart(4, "0"), String(word), bits.replace(/.{4}\B/g, "$& ")];
}

function printTable(header: string[], rows: string[][]): void {
  print(formatTable([header, ...rows]).join("\n"));
}
