import { printable } from "../../../base/text.ts";
import { ModbusError } from "../../errors.ts";
import { holdsBits } from "../../wire/functions.ts";
import type { CheckedPoint, PointValue } from "../point.ts";
import { type Format, FORMATS, narrow, type Raw } from "./formats.ts";
import { isMissing, missingValues } from "./missing.ts";
import { wordsOf } from "./order.ts";
import { scaler, unscale } from "./scale.ts";
import { textCapacity, textWords } from "./text.ts";

/** A value does not fit its point. Nothing was written. */
export class ModbusValueError extends ModbusError {}

/** The registers that hold `value`, or a bit as 0 or 1. The rest of a shared register is zero. */
export function encodeValue(point: CheckedPoint, value: PointValue, power = 0): number[] {
  const { type } = point;
  const refuse = (reason: string): never => {
    const shown = typeof value === "string" ? `"${printable(value.slice(0, 80))}"` : String(value);
    throw new ModbusValueError(
      `${shown} does not fit the ${type} at ${point.table} ${point.address}: ${reason}`,
    );
  };
  if (type === "string") {
    if (typeof value !== "string" || /[\0\p{Cs}]/u.test(value)) return refuse("it takes text");
    const capacity = textCapacity(point);
    return Buffer.byteLength(value) > capacity
      ? refuse(`it holds ${capacity} bytes`)
      : textWords(point, value);
  }
  if (type === "bool") {
    if (typeof value !== "boolean" && value !== 0 && value !== 1) return refuse("it takes true or false");
    const raw = Number(value) << (point.bit ?? 0);
    return holdsBits(point.table) ? [raw] : rawWords(point, FORMATS.uint16, raw, refuse);
  }
  if (typeof value !== "bigint" && !Number.isFinite(value)) return refuse("it takes a finite number");
  return rawWords(point, FORMATS[type], rawOf(point, FORMATS[type], value as Raw, power, refuse), refuse);
}

type Refuse = (reason: string) => never;

function rawOf(point: CheckedPoint, { range }: Format, value: Raw, power: number, refuse: Refuse): Raw {
  const { scale = 1, offset = 0 } = point;
  if (!range) return (Number(value) - offset) / (scale * 10 ** power);
  const scaled = (raw: bigint): Raw => scaler(scale, offset, power)(narrow(raw));
  const { raw, fits } = unscale(value, scale, offset, power);
  if (raw < range[0] || raw > range[1]) {
    const ends = range.map(scaled);
    return refuse(`it holds ${(scale < 0 ? ends.reverse() : ends).join(" to ")}`);
  }
  if (typeof value === "number" && Math.abs(value) > Number.MAX_SAFE_INTEGER && scale === 1) {
    return refuse("a number past 2^53 has lost digits, so pass a bigint");
  }
  return fits ? raw : refuse(`the nearest that it holds is ${scaled(raw)}`);
}

function rawWords(point: CheckedPoint, format: Format, raw: Raw, refuse: Refuse): number[] {
  const whole = new DataView(new ArrayBuffer(8));
  const view = point.byte === "low" ? new DataView(whole.buffer, 1) : whole;
  format.write(view, raw);
  const stored = format.read(view);
  if (!Number.isFinite(Number(stored))) refuse("it is too large");
  if (isMissing(missingValues(format, point.missing), stored)) refuse('it is the pattern for "no value"');
  return wordsOf(whole, point.size, point.order);
}
