// Requests and replies as bytes, without their framing. The client and the simulator share it.
import { EXCEPTION } from "../errors.ts";
import {
  ADDRESS_SPACE,
  COIL_ON,
  EXCEPTION_FLAG,
  functionOf,
  holdsBits,
  type ModbusFunction,
  type Table,
} from "./functions.ts";

/** Registers are numbers, and bits are booleans. */
export type Values = readonly (number | boolean)[];

export interface Request {
  readonly function: ModbusFunction;
  readonly address: number;
  /** How many addresses it covers. */
  readonly count: number;
  /** How many bits or 16-bit words they hold: twice `count` in wide registers. */
  readonly length: number;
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
export function makeRequest(
  code: number,
  address: number,
  count: number,
  values?: Values,
  wide = false,
): Request {
  const known = functionOf(code) as ModbusFunction;
  checkInteger("the address", address, 0, ADDRESS_SPACE - 1);
  if (wide && (holdsBits(known.table) || known.kind === "writeOne"))
    throw new RangeError(`function ${code} cannot carry wide registers`);
  const width = wide ? 2 : 1;
  const most = Math.floor(known.limit / width);
  checkInteger(`the number of ${wide ? "wide registers" : "values"} in one request`, count, 1, most);
  if (address + count > ADDRESS_SPACE) {
    throw new RangeError(`${count} values from address ${address} would pass the last address, 65535`);
  }
  if (values) for (const value of values) checkValue(known.table, value);
  return { function: known, address, count, length: count * width, values };
}

/** The word after the address: the value of a single write, and otherwise the count. */
function secondWord({ function: { kind, table }, count, values }: Request): number {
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
export function decodeRequest(
  pdu: Buffer,
  isWide?: (table: Table, address: number) => boolean,
): Request | number {
  const known = functionOf(byteAt(pdu, 0));
  if (!known) return EXCEPTION.illegalFunction;
  const { kind, table, limit } = known;
  const address = wordAt(pdu, 1);
  const word = wordAt(pdu, 3);
  const count = kind === "writeOne" ? 1 : word;
  const length = isWide?.(table, address) ? 2 * count : count;
  const dataSize = packedSize(table, length);
  const isWhole =
    kind === "writeMany" ? pdu[5] === dataSize && pdu.length === 6 + dataSize : pdu.length === 5;
  if (!isWhole || count < 1 || length > limit) return EXCEPTION.illegalValue;
  if (address + count > ADDRESS_SPACE) return EXCEPTION.illegalAddress;

  const request = { function: known, address, count, length, values: undefined };
  if (kind === "read") return request;
  if (kind === "writeMany") return { ...request, values: unpack(table, pdu, 6, length) };
  if (table === "holding") return { ...request, values: [word] };
  return word === 0 || word === COIL_ON ? { ...request, values: [word === COIL_ON] } : EXCEPTION.illegalValue;
}

/** A request that is ready to be sent, any number of times. */
export interface EncodedRequest {
  readonly pdu: Buffer;
  /** A read is safe to repeat. */
  readonly isRead: boolean;
  /** The size of the reply's PDU, or the most that it can be. */
  readonly replySize: number;
  /** Such as "reading holding registers 0 to 63". */
  describe(): string;
  /** What is wrong with a reply that has the right function code and is no exception, if anything. */
  problemWith(reply: Buffer): string | undefined;
}

/** A read or a write in one of the four tables. */
export class TableRequest implements EncodedRequest {
  readonly pdu: Buffer;
  readonly isRead: boolean;
  readonly replySize: number;

  constructor(private readonly request: Request) {
    this.pdu = encodeRequest(request);
    this.isRead = request.function.kind === "read";
    this.replySize = this.isRead ? 2 + packedSize(request.function.table, request.length) : 5;
  }

  describe(): string {
    const { address, count } = this.request;
    const range = count === 1 ? ` ${address}` : `s ${address} to ${address + count - 1}`;
    return `${this.isRead ? "reading" : "writing"} ${NOUNS[this.request.function.table]}${range}`;
  }

  problemWith(reply: Buffer): string | undefined {
    if (reply.length < 2) return "the device's reply is empty";
    if (!this.isRead) {
      const problem = confirmationProblem(this.request, reply);
      return problem && `${problem}; the write may have been carried out`;
    }
    const asked = this.replySize - 2;
    const sent = reply.length - 2;
    if (sent === asked)
      return reply[1] === asked ? undefined : `asked for ${asked} bytes, and the device declared ${reply[1]}`;
    const looksWide = sent === 2 * asked && !holdsBits(this.request.function.table);
    const hint = looksWide ? "; if it keeps 32 bits at each address, set wide: true" : "";
    return `asked for ${asked} bytes, and the device sent ${sent}${hint}`;
  }

  /** What a reply with no problem holds. A caller that is done with them at once may reuse one array. */
  valuesIn(reply: Buffer, into?: (number | boolean)[]): Values | undefined {
    const { function: known, length } = this.request;
    return this.isRead ? unpack(known.table, reply, 2, length, into) : undefined;
  }
}

/** The code in a reply that is an exception. */
export function exceptionIn(reply: Buffer): number | undefined {
  return byteAt(reply, 0) & EXCEPTION_FLAG ? reply[1] : undefined;
}

function confirmationProblem(request: Request, pdu: Buffer): string | undefined {
  if (pdu.length !== 5) return `the device's confirmation has ${pdu.length} bytes, not 5`;
  const [address, word] = [wordAt(pdu, 1), wordAt(pdu, 3)];
  if (address !== request.address) return `the device confirmed address ${address}, not ${request.address}`;
  if (word === secondWord(request)) return undefined;
  const what = request.function.kind === "writeOne" ? "the value" : "a count of";
  return `the device confirmed ${what} ${word}, not ${secondWord(request)}`;
}

export function encodeReply(request: Request, values: Values): Buffer {
  const { code, kind, table } = request.function;
  if (kind !== "read") return encodeRequest(request).subarray(0, 5);
  const data = pack(table, values);
  return Buffer.concat([Buffer.of(code, data.length), data]);
}

export function encodeException(functionCode: number, code: number): Buffer {
  return Buffer.of(functionCode | EXCEPTION_FLAG, code);
}

function packedSize(table: Table, count: number): number {
  return holdsBits(table) ? Math.ceil(count / 8) : 2 * count;
}

/** The first bit goes in the lowest place of the first byte. Registers go high byte first. */
function pack(table: Table, values: Values): Buffer {
  const bytes = Buffer.alloc(packedSize(table, values.length));
  values.forEach((value, at) => {
    if (!holdsBits(table)) bytes.writeUInt16BE(Number(value), 2 * at);
    else if (value) (bytes[at >> 3] as number) |= 1 << (at & 7);
  });
  return bytes;
}

/** The caller has checked that the bytes are there. */
function unpack(
  table: Table,
  bytes: Buffer,
  start: number,
  count: number,
  values = new Array<number | boolean>(count),
): Values {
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
