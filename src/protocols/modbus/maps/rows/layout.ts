// How a row's value lies in its registers: type, width, order, and the bits that it takes.
import type { PointType } from "../../../../points/decode.ts";
import { FORMATS, NUMBER_TYPES, type NumberType, sizeOf } from "../../../../points/formats.ts";
import { countOf } from "../../../../tables/numbers.ts";
import { setting } from "../../../../tables/setting.ts";
import type { Point } from "../../points/point.ts";
import { holdsBits, type Table } from "../../wire/functions.ts";
import { type Location, locationOf, SPLIT_WORDS, splitBit } from "../addresses.ts";
import { attempt, bitsOf, lengthOf } from "../cells.ts";
import { cellOf } from "../columns/column.ts";
import { endOf } from "../columns/groups.ts";
import type { Field } from "../columns/headers.ts";
import { isSigned, isYes, orderOf } from "../spellings.ts";
import type { TypeSpelling } from "../types.ts";
import type { RowCells } from "./row-cells.ts";

export type Layout = Pick<Point, "type" | "order" | "byte" | "bit" | "bits" | "length" | "wide">;

/** How many registers a row says that it takes. */
interface Length {
  readonly count: number;
  readonly field: Field;
  /** False if the number might count bytes. */
  readonly isCertain: boolean;
}

export function layoutOf(
  cells: RowCells,
  spelling: TypeSpelling,
  table: Table | undefined,
  location: Location | undefined,
): Layout {
  const length = statedLength(cells, spelling, location);
  if (table && holdsBits(table)) return bitTableLayout(cells, spelling, length);
  const wide = cells.read("wide", isYes) || undefined;
  const layout = withBits(cells, spelling, withSign(cells, spelling, typeOfRow(cells, spelling, length)));
  const { type } = layout;
  if (type && type !== "string" && !wide) checkLength(cells, type, length, spelling.elements);
  if (!type && !layout.bits && !cells.text("type"))
    cells.refuse("type", `a register needs one: for rows that name none, set ${setting("type", "TYPE")}`);
  const stated = cells.text("byte").toLowerCase() as Point["byte"] | "";
  // A lone 8-bit value lies in the low byte.
  const byte = layout.byte ?? spelling.byte ?? (stated || (type?.endsWith("int8") ? "low" : undefined));
  const registers = type === "string" ? (length?.count ?? textLength(cells, spelling)) : undefined;
  const order = orderOfRow(cells, spelling) ?? orderOfPair(cells, location);
  return { ...layout, byte, wide, length: registers, order };
}

/** "17+16" names the high word first, as a number is written. */
function orderOfPair(cells: RowCells, location: Location | undefined): Layout["order"] {
  if (!location?.isReversed) return undefined;
  if (cells.conventions.options.columns?.address === undefined)
    cells.warn(
      "address",
      `"${cells.text("address")}" was read as high word and low word, which is CDAB: if so, set ${setting("columns", { address: cells.header("address") })}`,
    );
  return "CDAB";
}

/** Tables that fill in every cell give coils a type such as uint16 too. The row must then name its table. */
function bitTableLayout(cells: RowCells, { type, bitCount }: TypeSpelling, length?: Length): Layout {
  const isStated = Boolean(cells.text("table") || cells.text("function"));
  const isFlag = !cells.text("type") || bitCount === 1 || (isStated && /^u?int(8|16)$/.test(type ?? ""));
  const { bit } = splitBit(cells.text("address"));
  checkLength(cells, "bool", length);
  return {
    type: isFlag ? "bool" : (type ?? "uint16"),
    bit: cells.read("bit", countOf) ?? (bit || undefined),
  };
}

function statedLength(cells: RowCells, { registers }: TypeSpelling, location?: Location): Length | undefined {
  const { lengthUnit } = cells.conventions;
  const length = cells.read("length", (cell) =>
    cells.conventions.guessed.has("length") ? attempt(() => lengthOf(cell)) : lengthOf(cell),
  );
  const bytes = cells.read("bytes", countOf);
  const end = cells.text("end") ? attempt(() => locationOf(cells.text("end"), cells.conventions)) : undefined;
  const counts: [Field, number | undefined][] = [
    ["length", length && Math.ceil(length.count / (length.isRegisters ? 1 : (lengthUnit ?? 1)))],
    ["bytes", bytes && Math.ceil(bytes / 2)],
    ["address", location?.count],
    ["end", end && location && end.address - location.address + 1],
    ["type", registers],
  ];
  const [field, count] = counts.find(([, count = 0]) => count > 0) ?? [];
  if (!field || !count) return undefined;
  const isCertain = field !== "length" || count === 1 || Boolean(length?.isRegisters || lengthUnit);
  return { field, count, isCertain };
}

function typeOfRow(cells: RowCells, spelling: TypeSpelling, length?: Length): PointType | undefined {
  const { type, family, isUsually16, bitCount } = spelling;
  const usual = cells.conventions.options.type;
  if (!cells.text("type")) return usual;
  if (bitCount) return typeOfBitCount(cells, bitCount);
  if (!family) return type;
  const usualWidth = isUsually16 ? 1 : isInteger(usual) ? sizeOf(usual) : 0;
  // A column that was only guessed to hold lengths does not overrule the usual width.
  const isDoubtful = length && !length.isCertain && cells.conventions.guessed.has(length.field);
  const width = !length || isDoubtful ? usualWidth : length.isCertain ? length.count : 0;
  const cell = cells.text("type");
  return (
    NUMBER_TYPES.find((name) => name === `${family}${16 * width}`) ??
    cells.refuse(
      "type",
      `"${cell}" does not say how wide it is: set ${setting("types", { [cell]: "TYPE" })}, with ${family}16, ${family}32 or ${family}64`,
    )
  );
}

function typeOfBitCount(cells: RowCells, bitCount: number): PointType {
  if (bitCount < 16) return bitCount === 1 ? "bool" : bitCount === 8 ? "uint8" : "uint16";
  const usual = cells.conventions.options.type;
  if (isInteger(usual) && usual.endsWith(String(bitCount))) return usual;
  const cell = cells.text("type");
  if (!cells.text("signed"))
    cells.warn(
      "type",
      `"${cell}" was read as unsigned: if it is not, set ${setting("types", { [cell]: "TYPE" })}`,
    );
  return `uint${bitCount}` as PointType;
}

/** A column of signs decides where the type's spelling has no sign of its own. */
function withSign(cells: RowCells, spelling: TypeSpelling, type?: PointType): PointType | undefined {
  const signed = cells.read("signed", isSigned);
  if (signed === undefined || !isInteger(type) || signed === type.startsWith("int")) return type;
  if (spelling.type || spelling.family === "uint")
    cells.refuse("signed", `"${cells.text("signed")}" disagrees with the type "${cells.text("type")}"`);
  return (signed ? type.slice(1) : `u${type}`) as PointType;
}

/** The bits come from a column, or from the address and a type such as "4bit". */
function withBits(cells: RowCells, { bitCount, bit }: TypeSpelling, type: PointType | undefined): Layout {
  const inAddress = bitInAddress(cells, type) ?? bit;
  const inColumn = cells.read("bit", bitsOf) ?? cells.read("bits", bitsOf);
  if (bit !== undefined && (inColumn?.[0] ?? inAddress) !== bit)
    cells.refuse("type", `"${cells.text("type")}" disagrees with the row's bit`);
  const isByte = type === "int8" || type === "uint8";
  const count = bitCount ?? (isByte && inAddress !== undefined ? 8 : 1);
  const lowest = inColumn?.[0] ?? inAddress ?? (bitCount && bitCount < 16 && !isByte ? 0 : undefined);
  if (lowest === undefined) return { type };
  const highest = inColumn && inColumn[1] > lowest ? inColumn[1] : lowest + count - 1;
  const width = highest - lowest + 1;
  if (isByte && width === 8 && lowest % 8 === 0 && lowest < 16)
    return { type, byte: lowest === 0 ? "low" : "high" };
  if (type && type !== "bool" && type !== "string" && lowest === 0 && width === 8 * FORMATS[type].bytes)
    return { type };
  const isFlag =
    width === 1 && !cells.text("bits") && (type === "bool" || type === undefined || /^u?int16$/.test(type));
  if (isFlag) return { type: "bool", bit: lowest };
  if (isByte && !bitCount && !inColumn)
    cells.refuse("address", `"${cells.text("address")}" is not the start of a byte`);
  return {
    type: type === "bool" || (isByte && (bitCount || highest > 7)) ? "uint16" : type,
    bits: [lowest, highest],
  };
}

/** "100.3" is a bit only for a flag, since some tables count bytes that way. "100.b3" is always one. */
function bitInAddress(cells: RowCells, type: PointType | undefined): number | undefined {
  const cell = cells.text("address");
  const { bit, isMarked } = splitBit(cell);
  if (bit === undefined) return undefined;
  const isWhole = isInteger(type) && sizeOf(type) * 16 === 8 * FORMATS[type].bytes;
  if (isMarked && !(isWhole && !cells.text("type"))) return bit;
  if (type === "bool" && (bit > 0 || cells.conventions.hasBitAddresses)) return bit;
  if (bit === 0 && (type !== "bool" || cells.text("bit"))) return undefined;
  return cells.refuse(
    "address",
    `"${cell}" may name a bit: give the row the type bool, and the bit's number a column of its own, headed bit`,
  );
}

/** A column that was only guessed to hold lengths may hold something else, so it only warns. */
function checkLength(cells: RowCells, type: NumberType | "bool", length?: Length, elements = 1): void {
  const size = type === "bool" ? 1 : sizeOf(type) * elements;
  if (!length || length.count === size || cells.faults.length > 0) return;
  const { field, count } = length;
  const fix = {
    address: `give one row for each value, or ${SPLIT_WORDS}`,
    length: lengthAdvice(cells, type, count),
  }[field as string];
  const message = `${elements > 1 ? cells.text("type") : type} has a length of ${size}, not ${count}: check the type in the manual${fix ? `, or ${fix}` : ""}`;
  if (cells.conventions.guessed.has(field)) cells.warn(field, message);
  else cells.refuse(field, message);
}

function lengthAdvice(cells: RowCells, type: NumberType | "bool", count: number): string {
  const header = cells.header("length");
  if (type === "bool" && cells.conventions.lengthUnit && cells.text("type") && [2, 4].includes(count))
    return `if it holds many flags, set ${setting("types", { [cells.text("type")]: `uint${16 * count}` })}`;
  if (cells.conventions.lengthUnit) return `if the types are right, set ${setting("ignore", [header])}`;
  const asBytes = `if the column counts bytes, set ${setting("columns", { bytes: header })}`;
  return type !== "bool" && count > 1
    ? `${asBytes}. If the row is an array, write its type as ${type}[${count}]`
    : asBytes;
}

function textLength(cells: RowCells, { textSize }: TypeSpelling): number | undefined {
  if (!textSize) {
    const fix = setting("types", { [cells.text("type") || "string"]: "string (N registers)" });
    return cells.refuse("length", `say how many registers the string takes, in a column or with ${fix}`);
  }
  const { textUnit } = cells.conventions;
  if (textUnit) return Math.ceil(textSize / textUnit);
  const cell = cells.text("type");
  const fix = setting("types", { [cell]: `string (${textSize} bytes)` });
  if (!/^str\w*\[/i.test(cell))
    return cells.refuse(
      "type",
      `"${cell}" does not say how many registers it takes: if it counts characters, set ${fix}`,
    );
  cells.warn("type", `"${cell}" was read as ${textSize} registers: if it counts characters, set ${fix}`);
  return textSize;
}

function orderOfRow(cells: RowCells, { order, isLittleEndian }: TypeSpelling): Layout["order"] {
  const stated = cells.read("order", (cell) => orderOf(cell, cells.header("order"))) ?? orderOfEnds(cells);
  const cell = cells.text("type");
  if (order && stated && order !== stated)
    cells.refuse("order", `"${cells.text("order")}" disagrees with the type "${cell}"`);
  if (isLittleEndian && !stated)
    cells.warn(
      "type",
      `"${cell}" was read as DCBA, but some mean CDAB or ABCD by it: check a known value, and set ${setting("types", { [cell]: "TYPE ORDER" })}`,
    );
  return order ?? stated;
}

const ORDER_OF_ENDS = {
  big: { big: "ABCD", little: "CDAB" },
  little: { big: "BADC", little: "DCBA" },
} as const;

/** From a column for the bytes and one for the words. An empty cell is big, as in Modbus itself. */
function orderOfEnds(cells: RowCells): Layout["order"] {
  const texts = cells.conventions.groups.orders?.map((column) => cellOf(cells.row, column)) ?? [];
  if (!texts.some(Boolean)) return undefined;
  const [bytes, words] = texts.map((text) => endOf(text || "big"));
  if (bytes && words) return ORDER_OF_ENDS[bytes][words];
  return cells.refuse("order", `"${texts.join('" and "')}" must each be big or little`);
}

function isInteger(type: PointType | undefined): type is NumberType {
  return type?.includes("int") ?? false;
}
