import { holdsBits } from "../../wire/functions.ts";
import type { CheckedPoint, PointValue } from "../point.ts";
import { type Format, FORMATS, type Raw } from "./formats.ts";
import { isMissing, missingValues } from "./missing.ts";
import { wordLoader, type Words } from "./order.ts";
import { scaler } from "./scale.ts";
import { textDecoder } from "./text.ts";

/** Gives a point's value from a reply whose first word is that of the address `base`. */
export type Decoder = (words: Words, base: number) => PointValue | null;

/** SunSpec's bound. It also leaves out 0x8000, which means that the device has no such value. */
const GREATEST_POWER = 10;

const scratch = new DataView(new ArrayBuffer(8));
const lowByte = new DataView(scratch.buffer, 1);

/** Does at load all that can be done before a reply is there. */
export function compileDecoder(point: CheckedPoint): Decoder {
  const { address, type, bit } = point;
  if (holdsBits(point.table)) return (words, base) => Boolean(words[address - base]);
  if (type === "string") {
    const decodeText = textDecoder(point);
    return (words, base) => decodeText(words, address - base);
  }
  if (type !== "bool") return numberDecoder(point, FORMATS[type]);
  const readRaw = rawDecoder(point, FORMATS.uint16);
  const mask = bit === undefined ? 0xffff : 1 << bit;
  return (words, base) => {
    const raw = readRaw(words, base);
    return raw === null ? null : (Number(raw) & mask) !== 0;
  };
}

/** Makes a function that gives the power of ten in a point's scale register, if it holds one. */
export function powerDecoder({ order }: CheckedPoint): (words: Words, at: number) => number | null {
  const load = wordLoader(scratch, 1, order);
  return (words, at) => {
    load(words, at);
    const power = scratch.getInt16(0);
    return Math.abs(power) <= GREATEST_POWER ? power : null;
  };
}

function numberDecoder(point: CheckedPoint, format: Format): Decoder {
  const { scale = 1, offset = 0, scaleRegister } = point;
  const readRaw = rawDecoder(point, format);
  const readPower = powerDecoder(point);
  const isWideInteger = format.bytes === 8 && format.range !== undefined;
  const scalers: ((raw: Raw) => Raw)[] = [];
  return (words, base) => {
    const raw = readRaw(words, base);
    const power = scaleRegister === undefined ? 0 : readPower(words, scaleRegister - base);
    if (raw === null || power === null) return null;
    const value = (scalers[power + GREATEST_POWER] ??= scaler(scale, offset, power))(raw);
    if (typeof value === "bigint" && isWideInteger) return value;
    return Number.isFinite(Number(value)) ? Number(value) : null;
  };
}

function rawDecoder(point: CheckedPoint, format: Format): (words: Words, base: number) => Raw | null {
  const { address } = point;
  const load = wordLoader(scratch, point.size, point.order);
  const view = point.byte === "low" ? lowByte : scratch;
  const missing = missingValues(format, point.missing);
  return (words, base) => {
    load(words, address - base);
    const raw = format.read(view);
    return isMissing(missing, raw) ? null : raw;
  };
}
