import { isUtf8 } from "node:buffer";
import { inspect } from "node:util";
import { printable } from "../../../base/text.ts";
import { AmpError } from "../errors.ts";
import type { AmpType } from "./fields.ts";

const INTEGER = /^[+-]?\d+$/;
const FINITE = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;
const INFINITE = /^[+-]?inf(inity)?$/i;
const DATE_TIME = /^(\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3})\d{3}([+-]\d\d:\d\d)$/;

/** Text may be a secret, so a wrong value is named by its type unless it is a number. */
export function refuse(expected: string, value: unknown): never {
  const shown = typeof value === "number" ? inspect(value) : `a value of type ${typeof value}`;
  throw new AmpError(`must be ${expected}, and is ${shown}`);
}

function unreadable(expected: string, text: string): never {
  throw new AmpError(`"${printable(text.slice(0, 40))}" is not ${expected}`);
}

function encodeInteger(value: number | bigint): string {
  if (typeof value === "bigint" || Number.isSafeInteger(value)) return String(value);
  return refuse("a whole number below 2^53, or a bigint", value);
}

function integerText(bytes: Buffer): string {
  const text = bytes.toString("latin1");
  return INTEGER.test(text) ? text : unreadable("an integer", text);
}

export const integer: AmpType<number, number | bigint> = {
  encode: encodeInteger,
  decode(bytes) {
    const text = integerText(bytes);
    const value = Number(text);
    return Number.isSafeInteger(value) ? value : unreadable("exact as a number: use Amp.BigInteger", text);
  },
};

export const bigInteger: AmpType<bigint, number | bigint> = {
  encode: encodeInteger,
  decode: (bytes) => BigInt(integerText(bytes)),
};

export const float: AmpType<number> = {
  encode(value) {
    if (typeof value !== "number") return refuse("a number", value);
    if (Number.isNaN(value)) return "nan";
    if (!Number.isFinite(value)) return value > 0 ? "inf" : "-inf";
    return Object.is(value, -0) ? "-0.0" : String(value);
  },
  decode(bytes) {
    const text = bytes.toString("latin1");
    if (FINITE.test(text)) return Number(text);
    if (INFINITE.test(text)) return text.startsWith("-") ? -Infinity : Infinity;
    return /^[+-]?nan$/i.test(text) ? NaN : unreadable("a number", text);
  },
};

export const boolean: AmpType<boolean> = {
  encode: (value) => (typeof value !== "boolean" ? refuse("true or false", value) : value ? "True" : "False"),
  decode(bytes) {
    const text = bytes.toString("latin1");
    return text === "True" || (text !== "False" && unreadable("True or False", text));
  },
};

export const unicode: AmpType<string> = {
  encode(value) {
    if (typeof value !== "string") return refuse("text", value);
    if (/\p{Cs}/u.test(value)) throw new AmpError("holds half a surrogate pair, which UTF-8 cannot carry");
    return value;
  },
  decode(bytes) {
    if (!isUtf8(bytes)) throw new AmpError("is not UTF-8: use Amp.String for bytes");
    return bytes.toString();
  },
};

export const byteString: AmpType<Buffer, Uint8Array | string> = {
  encode(value) {
    if (typeof value === "string") return unicode.encode(value);
    return value instanceof Uint8Array ? value : refuse("bytes or text", value);
  },
  // A copy, so that keeping it does not keep the whole chunk that it came in.
  decode: (bytes) => Buffer.from(bytes),
};

function decimalText(text: string): string {
  const isDecimal = FINITE.test(text) || INFINITE.test(text) || /^[+-]?s?nan\d*$/i.test(text);
  return isDecimal ? text : unreadable("a decimal number", text);
}

export const decimal: AmpType<string> = {
  encode: (value) => (typeof value === "string" ? decimalText(value) : refuse('text such as "1.50"', value)),
  decode: (bytes) => decimalText(bytes.toString("latin1")),
};

export const dateTime: AmpType<Date> = {
  encode(value) {
    if (!(value instanceof Date)) return refuse("a Date", value);
    const year = value.getUTCFullYear();
    if (!(year >= 1 && year <= 9999)) throw new AmpError("must be a valid date in the years 1 to 9999");
    return value.toISOString().replace("Z", "000-00:00");
  },
  decode(bytes) {
    const text = bytes.toString("latin1");
    const [, local = "", offset = ""] = DATE_TIME.exec(text) ?? [];
    const date = new Date(local + offset);
    // Date would take 30 February for a day in March.
    const exists = !Number.isNaN(date.getTime()) && new Date(`${local}Z`).toISOString() === `${local}Z`;
    return exists ? date : unreadable("a date and time", text);
  },
};
