import * as z from "zod";
import { ConfigError } from "../../base/errors.ts";
import { optionsSchema, parseOptions } from "../../base/options.ts";
import { suggest } from "../../base/suggest.ts";
import { labelFault } from "../../jobs/accounting/readings.ts";
import type { Labels } from "../../metrics/exposition.ts";
import { holdsBits, TABLES } from "../wire/functions.ts";
import { type CheckedPoint, extentOf, LAST_ADDRESS, MOST_REGISTERS, type PointType } from "./point.ts";
import { FORMATS, NUMBER_TYPES, type Raw, sizeOf } from "./values/formats.ts";
import { isPattern } from "./values/missing.ts";
import { BYTE_ORDERS, type ByteOrder } from "./values/order.ts";

export const POINT_TYPES: readonly PointType[] = ["bool", ...NUMBER_TYPES, "string"];
const LONGEST_LABELS = 1000;

/** One of some words, with a suggestion for any other. */
export function wordOption<Word extends string>(words: readonly Word[]): z.ZodType<Word> {
  return z.enum(words, {
    error: ({ input }) =>
      typeof input === "string"
        ? `"${input}" is unknown: ${suggest(input, words)}`
        : `must be one of ${words.join(", ")}`,
  });
}

export function integerOption(least: number, greatest: number): z.ZodType<number> {
  return z.custom<number>(
    (value) => Number.isInteger(value) && (value as number) >= least && (value as number) <= greatest,
    `must be a whole number from ${least} to ${greatest}`,
  );
}

export const labelsOption: z.ZodType<Labels> = z
  .record(z.string(), z.union([z.string(), z.number(), z.boolean()], "must be text, a number or a boolean"))
  .superRefine((labels, context) => {
    const faults = Object.entries(labels).map(([name, value]) => labelFault(name, value));
    if (JSON.stringify(labels).length > LONGEST_LABELS) faults.push(`they pass ${LONGEST_LABELS} characters`);
    for (const fault of faults) if (fault) context.addIssue(fault);
  });

const pattern = z.union([z.number(), z.bigint()]);

const pointSchema = optionsSchema({
  table: wordOption(TABLES),
  address: integerOption(0, LAST_ADDRESS),
  type: wordOption(POINT_TYPES).optional(),
  order: wordOption(BYTE_ORDERS).optional(),
  bit: integerOption(0, 15).optional(),
  byte: wordOption(["high", "low"]).optional(),
  length: integerOption(1, MOST_REGISTERS).optional(),
  scale: z
    .number()
    .refine((scale) => scale !== 0, "0 would make every value 0: use 1 for no scaling")
    .optional(),
  offset: z.number().optional(),
  scaleRegister: integerOption(0, LAST_ADDRESS).optional(),
  missing: z
    .union([pattern, z.array(pattern).max(16)], "must be up to 16 numbers, such as 0x8000")
    .optional(),
  metric: z.string().optional(),
  labels: labelsOption.optional(),
  help: z.string().optional(),
  unit: z.string().optional(),
  omit: z.boolean().optional(),
});

/** Checks one point. Throws a `ConfigError` with all of its faults. */
export function checkPoint(given: unknown, defaultOrder: ByteOrder = "ABCD"): CheckedPoint {
  const point = parseOptions(pointSchema, given);
  const type = point.type ?? (holdsBits(point.table) ? "bool" : undefined);
  if (!type) throw new ConfigError("type: a register needs one, such as uint16 or float32");
  const size = type === "bool" ? 1 : type === "string" ? (point.length ?? 1) : sizeOf(type);
  const missing = [point.missing ?? []].flat();
  const checked = { ...point, type, size, missing, order: point.order ?? defaultOrder };
  const faults = holdsBits(point.table) ? bitFaults(checked) : registerFaults(checked);
  if (faults.length > 0) throw new ConfigError(faults);
  return checked;
}

function bitFaults(point: CheckedPoint): string[] {
  if (point.type !== "bool") return [`type: the ${point.table} table holds bits, so it must be bool`];
  return unusedOptions(
    point,
    ["bit", "byte", "length", "scale", "offset", "scaleRegister", "missing"],
    "a bit",
  );
}

function registerFaults(point: CheckedPoint): string[] {
  const { type, address, size, scaleRegister = -1 } = point;
  const isByte = type === "int8" || type === "uint8";
  const unused: (keyof CheckedPoint)[] = [
    ...(type === "bool" ? [] : (["bit"] as const)),
    ...(type === "string" ? (["missing"] as const) : (["length"] as const)),
    ...(type === "string" || isByte ? [] : (["byte"] as const)),
    ...(type === "string" || type === "bool" ? (["scale", "offset", "scaleRegister"] as const) : []),
  ];
  return [
    ...unusedOptions(point, unused, `the type ${type}`),
    isByte && !point.byte && `byte: say which half of the register holds the ${type}, "high" or "low"`,
    type === "string" && !point.length && "length: say how many registers the string takes",
    address + size - 1 > LAST_ADDRESS &&
      `address: its ${size} registers from ${address} pass ${LAST_ADDRESS}, the last address`,
    scaleRegister >= address && scaleRegister < address + size && "scaleRegister: it lies inside the value",
    extentOf(point).count > MOST_REGISTERS &&
      `scaleRegister: it must share a request with the value, and so lie within ${MOST_REGISTERS} registers`,
    ...point.missing.map((entry) => missingFault(type, entry)),
  ].filter((fault) => typeof fault === "string");
}

function unusedOptions(point: CheckedPoint, options: (keyof CheckedPoint)[], owner: string): string[] {
  return options
    .filter((option) => (option === "missing" ? point.missing.length > 0 : point[option] !== undefined))
    .map((option) => `${option}: it has no meaning for ${owner}; remove it`);
}

function missingFault(type: PointType, entry: Raw): string | undefined {
  if (type === "string") return undefined;
  const format = FORMATS[type === "bool" ? "uint16" : type];
  if (isPattern(format, entry)) return undefined;
  if (format.bytes === 8 && typeof entry === "number" && Math.abs(entry) >= 2 ** 53 && entry <= 2 ** 64) {
    return "missing: a number past 2^53 loses digits: write a bigint, such as 0xffffffffffffffffn";
  }
  return format.range && `missing: ${entry} is no pattern of ${8 * format.bytes} bits`;
}
