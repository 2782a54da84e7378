import type { PointOptions, PointValue } from "./options.ts";
import { roundTo, scaler } from "./scale.ts";

export const LONGEST_TEXT = 1000;
const DECIMAL = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;
const NUMBER_WITH_UNIT = /^[+-]?\d+(\.\d+)?\s*[^\d\s.,:-]+$/;
const NO_VALUE = /^(|null|[+-]?(nan|inf|infinity))$/i;

/** Why a point has no value. It never quotes a value, which may be a secret. */
export class Miss {
  constructor(
    /** Worked out only if it is shown. */
    readonly explain: () => string,
  ) {}
}

const NO_POINT_VALUE = new Miss(() => "its driver must give a number, a boolean, text or null");

/** From what a device gave to the point's value. */
export type Converter = (given: PointValue) => PointValue | null | Miss;

export interface Conversion extends Pick<PointOptions, "scale" | "offset" | "round" | "states" | "unit"> {
  /** By default a value is a number or a boolean. `"number"` makes a boolean 1 or 0. `"string"` keeps text. */
  type?: "number" | "string" | undefined;
  /** Values by which the device says "no value", such as `-999` or `"n/a"`. */
  missing?: number | string | readonly (number | string)[] | undefined;
}

export function converter(options: Conversion): Converter {
  const missing: unknown[] = [options.missing ?? []].flat();
  const convert = options.type === "string" ? toText : numberConverter(options, missing);
  return (given) => {
    // A driver in JavaScript may give anything, and Number([]) is 0.
    if (typeof given === "object" || given === undefined) return NO_POINT_VALUE;
    return missing.includes(given) ? null : convert(given);
  };
}

/** Nothing for an object, an array or `null`, nor for an integer so long that parsing has changed its digits. */
export function textOf(value: unknown): string | undefined {
  if (typeof value === "number")
    return Math.abs(value) <= Number.MAX_SAFE_INTEGER ? String(value) : undefined;
  return typeof value === "object" || value === undefined ? undefined : (value as PointValue).toString();
}

function toText(given: PointValue): string | null | Miss {
  const text = textOf(given);
  if (text !== undefined && text.length <= LONGEST_TEXT) return text || null;
  return new Miss(() => `it is too long: text may have ${LONGEST_TEXT} characters, and a number 15 digits`);
}

/** Devices often send a number as text, with or without its unit, and a state as its name. */
function numberConverter(options: Conversion, missing: readonly unknown[]): Converter {
  const { type, scale, offset, round, states, unit } = options;
  const scaled = scaler(scale ?? 1, offset ?? 0);
  const keepsBooleans = type === undefined && scale === undefined && offset === undefined;
  const stateNumbers =
    states && new Map(Object.entries(states).map(([number, name]) => [name, Number(number)]));
  const adviceFor = (text: string): string => {
    if (states) return "add it to states, or to missing";
    if (NUMBER_WITH_UNIT.test(text)) return "give the point the unit that it ends in";
    return 'give the point type: "string", states or missing';
  };
  return (given) => {
    if (typeof given === "string") {
      const text = given.trim();
      const state = stateNumbers?.get(text);
      if (state !== undefined) return state;
      const bare =
        unit && !DECIMAL.test(text) && text.endsWith(unit) ? text.slice(0, -unit.length).trimEnd() : text;
      if (NO_VALUE.test(bare)) return null;
      if (/^(true|false)$/i.test(text)) given = text.toLowerCase() === "true";
      else if (DECIMAL.test(bare)) given = Number(bare);
      else return new Miss(() => `it is text, and not a number: ${adviceFor(text)}`);
    }
    if (typeof given === "boolean" && keepsBooleans) return given;
    const raw = Number(given);
    if (missing.includes(raw) || !Number.isFinite(raw)) return null;
    const exact = scaled(typeof given === "bigint" ? given : raw);
    const value = Number(exact);
    if (typeof given === "bigint" && typeof exact === "bigint" && !Number.isSafeInteger(value)) return exact;
    if (!Number.isFinite(value)) return null;
    return round === undefined ? value : roundTo(value, round);
  };
}
