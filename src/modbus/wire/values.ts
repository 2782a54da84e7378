import { holdsBits, type Table } from "./functions.ts";

/** Registers are numbers, and bits are booleans. */
export type Values = readonly (number | boolean)[];

export function packedSize(table: Table, count: number): number {
  return holdsBits(table) ? Math.ceil(count / 8) : 2 * count;
}

/** The first bit goes in the lowest place of the first byte. Registers go high byte first. */
export function pack(table: Table, values: Values): Buffer {
  const bytes = Buffer.alloc(packedSize(table, values.length));
  values.forEach((value, at) => {
    if (!holdsBits(table)) bytes.writeUInt16BE(Number(value), 2 * at);
    else if (value) (bytes[at >> 3] as number) |= 1 << (at & 7);
  });
  return bytes;
}

/** The caller has checked that the bytes are there. */
export function unpack(table: Table, bytes: Buffer, start: number, count: number): Values {
  const values = new Array<number | boolean>(count);
  if (holdsBits(table)) {
    for (let at = 0; at < count; at++)
      values[at] = ((byteAt(bytes, start + (at >> 3)) >> (at & 7)) & 1) === 1;
  } else {
    for (let at = 0; at < count; at++) values[at] = wordAt(bytes, start + 2 * at);
  }
  return values;
}

/** Past the end it is 0. */
export function byteAt(bytes: Buffer, at: number): number {
  return bytes[at] ?? 0;
}

export function wordAt(bytes: Buffer, at: number): number {
  return (byteAt(bytes, at) << 8) | byteAt(bytes, at + 1);
}

function isInteger(value: unknown, lowest: number, highest: number): value is number {
  return Number.isInteger(value) && (value as number) >= lowest && (value as number) <= highest;
}

export function checkInteger(what: string, value: unknown, lowest: number, highest: number): void {
  if (isInteger(value, lowest, highest)) return;
  throw new RangeError(`${what} must be a whole number from ${lowest} to ${highest}, not ${show(value)}`);
}

/** Nothing is rounded or wrapped to make it fit. */
export function checkValue(table: Table, value: unknown): void {
  if (!holdsBits(table)) checkInteger("a register's value", value, 0, 0xffff);
  else if (typeof value !== "boolean" && !isInteger(value, 0, 1)) {
    throw new RangeError(`a bit's value must be true, false, 1 or 0, not ${show(value)}`);
  }
}

function show(value: unknown): string {
  return typeof value === "string" ? JSON.stringify(value) : String(value);
}
