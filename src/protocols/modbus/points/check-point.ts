import * as z from "zod";
import { ConfigError } from "../../../base/errors.ts";
import { optionsSchema, parseOptions } from "../../../base/options.ts";
import { BYTE_ORDERS, type ByteOrder, formatOf, POINT_TYPES } from "../../../points/decode.ts";
import { isPattern, type Raw, sizeOf } from "../../../points/formats.ts";
import { integerOption, pointOptionsShape, wordOption } from "../../../points/options.ts";
import { durationOption } from "../../../time/duration-option.ts";
import { holdsBits, TABLES } from "../wire/functions.ts";
import { type CheckedPoint, extentOf, LAST_ADDRESS, MOST_REGISTERS, ownAddresses } from "./point.ts";

const pattern = z.union([z.number(), z.bigint()]);

const pointSchema = optionsSchema({
  table: wordOption(TABLES),
  address: integerOption(0, LAST_ADDRESS),
  nextWords: z
    .array(integerOption(0, LAST_ADDRESS), "must be a list of addresses, such as [80]")
    .max(MOST_REGISTERS)
    .optional(),
  type: wordOption(POINT_TYPES).optional(),
  order: wordOption(BYTE_ORDERS).optional(),
  bit: integerOption(0, 31).optional(),
  bits: z
    .tuple(
      [integerOption(0, 63), integerOption(0, 63)],
      "must be the lowest and the highest bit, such as [4, 7]",
    )
    // Manuals write "7:4" as often as "4-7".
    .transform(([one, other]) => [Math.min(one, other), Math.max(one, other)] as const)
    .optional(),
  byte: wordOption(["high", "low"]).optional(),
  length: integerOption(1, MOST_REGISTERS).optional(),
  wide: z.boolean().optional(),
  scaleRegister: integerOption(0, LAST_ADDRESS).optional(),
  missing: z
    .union([pattern, z.array(pattern).max(16)], "must be up to 16 numbers, such as 0x8000")
    .optional(),
  ...pointOptionsShape,
  every: durationOption().optional(),
  omit: z.boolean().optional(),
});

type Option = keyof CheckedPoint;
const NUMBER_OPTIONS: readonly Option[] = ["scale", "offset", "scaleRegister", "round", "bits"];

/** Checks one point. Throws a `ConfigError` with all of its faults. */
export function checkPoint(given: unknown, defaultOrder: ByteOrder = "ABCD"): CheckedPoint {
  const point = parseOptions(pointSchema, given);
  const { table, bits, wide } = point;
  const type = point.type ?? (holdsBits(table) ? "bool" : bits && (wide ? "uint32" : "uint16"));
  if (!type) throw new ConfigError("type: a register needs one, such as uint16 or float32");
  const size = type === "bool" || type === "string" ? (point.length ?? 1) * (wide ? 2 : 1) : sizeOf(type);
  const missing = [point.missing ?? []].flat();
  const checked = { ...point, type, size, missing, order: point.order ?? defaultOrder };
  const faults = holdsBits(table) ? bitFaults(checked) : registerFaults(checked);
  if (faults.length > 0) throw new ConfigError(faults);
  return checked;
}

function bitFaults(point: CheckedPoint): string[] {
  if (point.type !== "bool") return [`type: the ${point.table} table holds bits, so it must be bool`];
  const unused = ["bit", "byte", "length", ...NUMBER_OPTIONS, "missing", "wide", "nextWords"] as const;
  return unusedOptions(point, unused, "a bit");
}

function registerFaults(point: CheckedPoint): string[] {
  const { type, address, size, wide, bit = 0, bits, nextWords, scaleRegister = -1 } = point;
  const isByte = type === "int8" || type === "uint8";
  const isNumber = type !== "string" && type !== "bool";
  const unused: Option[] = [
    ...(type === "bool" ? [] : (["bit"] as const)),
    ...(type === "string" ? (["missing", "states"] as const) : (["length"] as const)),
    ...(type === "string" || isByte ? [] : (["byte"] as const)),
    ...(isNumber ? [] : NUMBER_OPTIONS),
    ...(isNumber && !type.includes("int") ? (["bits"] as const) : []),
  ];
  const lastBit = 8 * formatOf(point).bytes - 1;
  const addresses = wide ? size / 2 : size;
  const own = ownAddresses(point);
  return [
    ...unusedOptions(point, unused, `the type ${type}`),
    ...unusedOptions(point, wide ? ["scaleRegister", "nextWords"] : [], "a wide point"),
    isByte && !point.byte && `byte: say which half of the register holds the ${type}, "high" or "low"`,
    type === "string" && !point.length && "length: say how many registers the string takes",
    type === "bool" && bit > lastBit && `bit: must be a whole number from 0 to ${lastBit}`,
    isNumber && bits && bits[1] > lastBit && `bits: a ${type} has bits 0 to ${lastBit}`,
    wide && size % 2 === 1 && `wide: a ${type} does not fill 32 bits; use a type such as uint32 or float32`,
    !nextWords &&
      address + addresses - 1 > LAST_ADDRESS &&
      `address: its ${addresses} registers from ${address} pass ${LAST_ADDRESS}, the last address`,
    nextWords && own.length !== size && `nextWords: a ${type} has ${size - 1} after the one at address`,
    new Set(own).size < own.length && "nextWords: each word needs an address of its own",
    own.includes(scaleRegister) && "scaleRegister: it lies inside the value",
    extentOf(point).count > MOST_REGISTERS &&
      `${scaleRegister < 0 ? "nextWords" : "scaleRegister"}: it must share a request with the value, and so lie within ${MOST_REGISTERS} registers`,
    ...(type === "string" ? [] : point.missing.map((entry) => missingFault(point, entry))),
  ].filter((fault) => typeof fault === "string");
}

function unusedOptions(point: CheckedPoint, options: readonly Option[], owner: string): string[] {
  return options
    .filter((option) =>
      option === "missing" ? point.missing.length > 0 : (point[option] ?? false) !== false,
    )
    .map((option) => `${option}: it has no meaning for ${owner}; remove it`);
}

function missingFault(point: CheckedPoint, entry: Raw): string | undefined {
  const format = formatOf(point);
  if (isPattern(format, entry)) return undefined;
  if (format.bytes === 8 && typeof entry === "number" && Math.abs(entry) >= 2 ** 53 && entry <= 2 ** 64) {
    return "missing: a number past 2^53 loses digits: write a bigint, such as 0xffffffffffffffffn";
  }
  return format.range && `missing: ${entry} is no pattern of ${8 * format.bytes} bits`;
}
