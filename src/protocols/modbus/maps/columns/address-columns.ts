import { ConfigError } from "../../../../base/errors.ts";
import type { Row } from "../../../../tables/row.ts";
import { setting } from "../../../../tables/setting.ts";
import { type AddressRules, CHOOSE_RADIX, isZeroPadded, locationOf, splitBit } from "../addresses.ts";
import { attempt } from "../cells.ts";
import { type MapOptions, NOTATIONS } from "../options.ts";
import { cellOf, type Column } from "./column.ts";

/** So many addresses with no letter among them are not hexadecimal. */
const ENOUGH_ADDRESSES = 16;
/** "D100" is a PLC's data register 100, though it would pass for hexadecimal. */
const PLC_ADDRESS = /^[CD]\d{1,4}(\.\d+)?$/i;

/**
 * The radix of a column's addresses that carry no 0x. It is one for the whole column: "0400" next to "040A" must
 * not be read as decimal. Throws a `ConfigError` if the column leaves it open.
 */
export function radixOf({ title, cells }: Column, { radix, addresses }: AddressRules): AddressRules["radix"] {
  if (radix === 16 || (!radix && /hex/i.test(title))) return 16;
  if (cells.length > 0 && cells.every((cell) => PLC_ADDRESS.test(cell)))
    throw new ConfigError(
      `"${title}" seems to hold a PLC's own addresses, such as "${cells[0]}": use a column with the Modbus addresses from its manual. ` +
        `Only if the manual calls these hexadecimal, set ${setting("radix", 16)}`,
    );
  if (radix) return radix;
  if (/(\b|_)de[cz]/i.test(title) || addresses === "modicon") return 10;
  const bare = [...new Set(cells.flatMap((cell) => /^(?=[a-f]*\d)[\da-f]+\b/i.exec(cell) ?? []))];
  const lettered = bare.filter((cell) => /[a-f]/i.test(cell));
  if (
    lettered.length > 1 &&
    lettered.every((cell) => /^[\dA-F]{4}$/i.test(cell)) &&
    bare.every(({ length }) => length >= 4)
  )
    return 16;
  const isOpen =
    lettered.length > 0 ? lettered.length * ENOUGH_ADDRESSES > bare.length : bare.length < ENOUGH_ADDRESSES;
  const doubtful = lettered[0] ?? bare.find(isZeroPadded);
  if (!doubtful) return undefined;
  if (!isOpen) return 10;
  throw new ConfigError(
    `"${title}" could be decimal or hexadecimal, since it holds "${doubtful}": ${CHOOSE_RADIX}`,
  );
}

/**
 * Of several columns that give the same addresses, in two radixes or two notations, the one that is written in
 * the map's notation. Nothing if they disagree.
 */
export function agreeingColumn(
  columns: readonly Column[],
  rows: readonly Row[],
  options: MapOptions,
): Column | undefined {
  const read = (column: Column, notation: AddressRules): (number | undefined)[] => {
    const radix = attempt(() => radixOf(column, { ...notation, radix: undefined })) ?? options.radix;
    return rows.map((row) =>
      attempt(() => locationOf(splitBit(cellOf(row, column)).address, { ...notation, radix }).address),
    );
  };
  const own = new Map(columns.map((column) => [column, read(column, options)]));
  const agrees = (column: Column, other: Column): boolean =>
    NOTATIONS.some((addresses) => {
      const theirs = read(other, { addresses });
      const mine = own.get(column) ?? [];
      const both = mine.flatMap((address, at) =>
        address === undefined || theirs[at] === undefined ? [] : address === theirs[at],
      );
      return both.length > 0 && both.length >= other.cells.length / 2 && both.every(Boolean);
    });
  // Under "modicon", a column of small numbers would read as coils.
  const isInNotation = ({ cells }: Column): boolean =>
    options.addresses !== "modicon" || cells.some((cell) => /^[134](x|\d{4})/.test(cell));
  // A PLC's export has its own addresses, such as DS12, beside those for Modbus.
  const [numbered, second] = columns.filter(({ cells }) => cells.some((cell) => /^\d/.test(cell)));
  if (options.addresses === "modicon" && numbered && !second && isInNotation(numbered)) return numbered;
  return columns
    .toSorted(
      (one, other) =>
        other.cells.length - one.cells.length ||
        Number(/hex/i.test(one.title)) - Number(/hex/i.test(other.title)),
    )
    .find(
      (column) => isInNotation(column) && columns.every((other) => other === column || agrees(column, other)),
    );
}

/** In many tables "Offset" is the address again, counted from another start. With few rows one cannot be sure. */
export function offsetRepeatsAddress(
  rows: readonly Row[],
  address: Column | undefined,
  offset: Column,
): "surely" | "perhaps" | undefined {
  const pairs = rows
    .map((row) => [Number(cellOf(row, address)), Number(cellOf(row, offset))] as const)
    .filter(([at, added]) => added !== 0 && !Number.isNaN(at));
  if (offset.key === "valueoffset") return undefined;
  if (pairs.length === 0 || !pairs.every(([, added]) => Number.isInteger(added) && added > 0))
    return undefined;
  const distances = pairs.map(([at, added]) => (at - added) % 10_000);
  const half = pairs.length / 2;
  const risesInStep = new Set(distances).size <= half && new Set(pairs.map(([, added]) => added)).size > half;
  if (risesInStep && pairs.length > 3) return "surely";
  return risesInStep || distances.every((distance) => Math.abs(distance) <= 1) ? "perhaps" : undefined;
}
