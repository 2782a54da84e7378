import { EXCEPTION } from "../errors.ts";
import { ADDRESS_SPACE, COIL_ON, functionOf, type ModbusFunction, type Table } from "./functions.ts";
import { byteAt, checkInteger, checkValue, pack, packedSize, unpack, type Values, wordAt } from "./values.ts";

export interface Request {
  readonly function: ModbusFunction;
  readonly address: number;
  readonly count: number;
  /** What a write carries. */
  readonly values: Values | undefined;
}

const NOUNS: Record<Table, string> = {
  coil: "coil",
  discrete: "discrete input",
  input: "input register",
  holding: "holding register",
};

/** Throws a `RangeError` for what the protocol cannot carry. */
export function makeRequest(code: number, address: number, count: number, values?: Values): Request {
  const known = functionOf(code) as ModbusFunction;
  checkInteger("the address", address, 0, ADDRESS_SPACE - 1);
  checkInteger("the number of values in one request", count, 1, known.limit);
  if (address + count > ADDRESS_SPACE) {
    throw new RangeError(`${count} values from address ${address} would pass the last address, 65535`);
  }
  if (values) for (const value of values) checkValue(known.table, value);
  return { function: known, address, count, values };
}

/** Such as "reading holding registers 0 to 63". */
export function describeRequest({ function: { kind, table }, address, count }: Request): string {
  const range = count === 1 ? ` ${address}` : `s ${address} to ${address + count - 1}`;
  return `${kind === "read" ? "reading" : "writing"} ${NOUNS[table]}${range}`;
}

/** The word after the address: the value of a single write, and otherwise the count. */
export function secondWord({ function: { kind, table }, count, values }: Request): number {
  if (kind !== "writeOne") return count;
  return Number(values?.[0]) * (table === "coil" ? COIL_ON : 1);
}

export function encodeRequest(request: Request): Buffer {
  const { code, kind, table } = request.function;
  const head = Buffer.allocUnsafe(5);
  head[0] = code;
  head.writeUInt16BE(request.address, 1);
  head.writeUInt16BE(secondWord(request), 3);
  if (kind !== "writeMany") return head;
  const data = pack(table, request.values ?? []);
  return Buffer.concat([head, Buffer.of(data.length), data]);
}

/** The request in a PDU, or the exception code that it deserves. */
export function decodeRequest(pdu: Buffer): Request | number {
  const known = functionOf(byteAt(pdu, 0));
  if (!known) return EXCEPTION.illegalFunction;
  const { kind, table, limit } = known;
  const address = wordAt(pdu, 1);
  const word = wordAt(pdu, 3);
  const count = kind === "writeOne" ? 1 : word;
  const dataSize = packedSize(table, count);
  const isWhole =
    kind === "writeMany" ? pdu[5] === dataSize && pdu.length === 6 + dataSize : pdu.length === 5;
  if (!isWhole || count < 1 || count > limit) return EXCEPTION.illegalValue;
  if (address + count > ADDRESS_SPACE) return EXCEPTION.illegalAddress;

  const request = { function: known, address, count, values: undefined };
  if (kind === "read") return request;
  if (kind === "writeMany") return { ...request, values: unpack(table, pdu, 6, count) };
  if (table === "holding") return { ...request, values: [word] };
  return word === 0 || word === COIL_ON ? { ...request, values: [word === COIL_ON] } : EXCEPTION.illegalValue;
}
