// What holds for every row of a map. One cell may leave it open, where the column as a whole shows it.
import { ConfigError } from "../../../../base/errors.ts";
import { sizeOf } from "../../../../points/formats.ts";
import { type DecimalMark, decimalMarkOf } from "../../../../tables/numbers.ts";
import type { Row } from "../../../../tables/row.ts";
import { setting } from "../../../../tables/setting.ts";
import type { Sheet } from "../../../../tables/sheet.ts";
import { type AddressRules, locationOf, splitBit } from "../addresses.ts";
import { attempt, bitsOf, lengthOf } from "../cells.ts";
import { offsetRepeatsAddress, radixOf } from "../columns/address-columns.ts";
import type { Columns } from "../columns/assign.ts";
import { type ByField, type Column, cellOf, reference } from "../columns/column.ts";
import { snakeCase } from "../names.ts";
import type { MapOptions, Notation } from "../options.ts";
import { typeOf, type TypeSpelling } from "../types.ts";

export interface Conventions extends AddressRules {
  readonly options: MapOptions;
  readonly columns: ByField;
  readonly guessed: Columns["guessed"];
  readonly groups: Columns["groups"];
  readonly decimal: DecimalMark | undefined;
  /** What the column of lengths counts, as so many for a register: 1 registers, 2 bytes, 16 bits. */
  readonly lengthUnit: 1 | 2 | 16 | undefined;
  /** The same for the 6 of "string[6]". */
  readonly textUnit: 1 | 2 | undefined;
  /** Whether "100.0" is bit 0, and not a number that a spreadsheet gave a decimal. */
  readonly hasBitAddresses: boolean;
  /** Whether any cell in the column of scales may give one. */
  readonly hasScales: boolean;
  /** Whether a scale of 0 means that there is none. */
  readonly zeroIsUnscaled: boolean;
  /** The address cells of the rows with each name. */
  readonly addressesOfName: ReadonlyMap<string, ReadonlySet<string>>;
}

/** A row's type and length as written, and the distance to the next address. */
interface Measured {
  readonly spelling: TypeSpelling | undefined;
  readonly length: number | undefined;
  readonly room: number;
}

/** For a notation, the words in a header that mean another. */
const OTHER_NOTATION: Readonly<Partial<Record<Notation, RegExp>>> = {
  wire: /\b(1|one)[- ]?bas(ed|iert)|\bbase[- ]?1\b/i,
  "one-based": /\b(0|zero)[- ]?bas(ed|iert)|\bbase[- ]?0\b|\(wire\)/i,
};
const BITS_FROM_ONE = /\b1 ?(-|–|~|\.\.\.?|to|bis) ?16\b|\b(1|one)[- ]?bas|\bbase[- ]?1\b/i;

/** Throws a `ConfigError` if a column could be read two ways in every row. */
export function conventionsOf(
  rows: readonly Row[],
  sheet: Sheet,
  { byField: columns, guessed, groups }: Columns,
  options: MapOptions,
): Conventions {
  const address = columns.address as Column;
  const cells = (column: Column | undefined): string[] =>
    rows.map((row) => cellOf(row, column)).filter(Boolean);
  const { addresses, addressBase } = options;
  const rules = { addresses, addressBase, radix: radixOf({ ...address, cells: cells(address) }, options) };
  const faults = AMBIGUITIES.flatMap((rule) => rule(columns, options, rows) || []);
  if (faults.length > 0) throw new ConfigError(faults);
  const measured = measure(rows, columns, rules, options);
  const addressesOfName = new Map<string, Set<string>>();
  for (const row of rows) {
    const name = snakeCase(cellOf(row, columns.name));
    if (name)
      addressesOfName.set(name, (addressesOfName.get(name) ?? new Set<string>()).add(cellOf(row, address)));
  }
  const factors = [...cells(columns.scale), ...cells(columns.divisor)];
  return {
    ...rules,
    options,
    columns,
    guessed,
    groups,
    addressesOfName,
    decimal:
      options.decimal ??
      decimalMark([...factors, ...[columns.offset, ...(groups.range ?? [])].flatMap(cells)], sheet),
    lengthUnit: lengthUnit(measured, columns.length),
    textUnit: textUnit(measured),
    hasBitAddresses: cells(address).some((cell) => splitBit(cell).bit),
    hasScales: columns.scale?.cells.some((cell) => /\d|sf$|linear/i.test(cell)) ?? false,
    // A lone 0 under our own header is more likely a slip, or what is left of "0,1".
    zeroIsUnscaled: columns.scale?.key !== "scale" || factors.filter((cell) => cell === "0").length > 1,
  };
}

type Ambiguity = (columns: ByField, options: MapOptions, rows: readonly Row[]) => string | false | undefined;

const headerNamesOtherNotation: Ambiguity = ({ address }, { columns, addresses = "wire", addressBase }) =>
  address &&
  (columns?.address ?? addressBase) === undefined &&
  OTHER_NOTATION[addresses]?.test(address.title) &&
  `"${address.title}" disagrees with ${setting("addresses", addresses)}, so each value would be its neighbour's: ` +
    `change the notation, or if the header is wrong, set ${setting("columns", { address: reference(address) })}`;

const bitsCountFromOne: Ambiguity = ({ address, bit }, { columns }, rows) => {
  const numbers = rows.map(
    (row) => attempt(() => bitsOf(cellOf(row, bit))[0]) ?? splitBit(cellOf(row, address)).bit,
  );
  const runsTo16 =
    numbers.includes(16) && numbers.includes(15) && !numbers.includes(0) && !numbers.includes(17);
  const isSaid = columns?.bit === undefined && BITS_FROM_ONE.test(bit?.title ?? "");
  return (
    (runsTo16 || isSaid) &&
    `"${(bit ?? address)?.title}" counts from 1, and bits are read from 0: renumber them, and head the column "Bit"`
  );
};

const offsetFollowsAddress: Ambiguity = ({ address, offset }, { columns }, rows) =>
  offset &&
  columns?.offset === undefined &&
  offsetRepeatsAddress(rows, address, offset) &&
  `"${offset.title}" follows the address, so it may be no value to add: set ${setting("ignore", [reference(offset)])}, ` +
    `or if it is one, ${setting("columns", { offset: reference(offset) })}`;

const scaleHoldsExponents: Ambiguity = ({ scale }, { columns }) => {
  if (!scale || columns?.scale !== undefined) return undefined;
  const isDigits = scale.cells.every((cell) => /^[-−–]?\d$/.test(cell));
  const hasNegative = scale.cells.some((cell) => /^[-−–]\d$/.test(cell));
  const hasZero = isDigits && scale.cells.includes("0") && scale.cells.some((cell) => !/^[01]$/.test(cell));
  const as = (field: string): string => setting("columns", { [field]: reference(scale) });
  return (
    (hasZero ||
      (hasNegative && scale.key.endsWith("factor") && !scale.cells.some((cell) => /[.,]|^10/.test(cell)))) &&
    `"${scale.title}" may hold powers of ten: set ${as("exponent")} if -2 means 0.01, ${as("decimals")} if 2 does, or ${as("scale")} if it multiplies`
  );
};

const AMBIGUITIES = [headerNamesOtherNotation, bitsCountFromOne, offsetFollowsAddress, scaleHoldsExponents];

function decimalMark(numbers: readonly string[], { separator }: Sheet): DecimalMark | undefined {
  const shown = decimalMarkOf(numbers);
  // A workbook's numbers reach us with a point, whatever its text cells use.
  if (shown === "both" || (shown === "," && separator === undefined)) return undefined;
  const pointIsImplied = (separator ?? ",") === "," && !numbers.some((cell) => cell.includes(","));
  return shown ?? (pointIsImplied ? "." : undefined);
}

function measure(
  rows: readonly Row[],
  columns: ByField,
  rules: AddressRules,
  { types }: MapOptions,
): Measured[] {
  const addresses = rows.map(
    (row) => attempt(() => locationOf(cellOf(row, columns.address), rules).address) ?? NaN,
  );
  return rows.map((row, at) => {
    const [type, length] = [cellOf(row, columns.type), cellOf(row, columns.length)];
    return {
      spelling: type ? attempt(() => typeOf(type, types)) : undefined,
      length: length ? attempt(() => lengthOf(length).count) : undefined,
      room: (addresses[at + 1] ?? NaN) - (addresses[at] ?? NaN),
    };
  });
}

/** The rows whose type has a width show what the lengths count. Bytes must also be too many to be registers. */
function lengthUnit(measured: readonly Measured[], column: Column | undefined): Conventions["lengthUnit"] {
  const sized = measured.flatMap(({ spelling: { type } = {}, length, room }) =>
    type && length && type !== "string" && type !== "bool"
      ? [{ ratio: length / sizeOf(type), overlaps: room > 0 && room < length }]
      : [],
  );
  const mostly = (unit: number): boolean =>
    sized.filter(({ ratio }) => ratio === unit).length > 0.7 * sized.length;
  if (mostly(16)) return 16;
  if (mostly(2) && sized.some(({ overlaps }) => overlaps)) return 2;
  return mostly(1) || /reg|word/.test(column?.key ?? "") ? 1 : undefined;
}

/** The next address shows whether "string[6]" takes six registers or three. */
function textUnit(measured: readonly Measured[]): Conventions["textUnit"] {
  const texts = measured.flatMap(({ spelling, room }) =>
    spelling?.textSize && room > 0 ? [{ size: spelling.textSize, room }] : [],
  );
  const asRegisters = texts.filter(({ size, room }) => room === size).length;
  const asBytes = texts.filter(({ size, room }) => room < size && room >= size / 2).length;
  return asRegisters === asBytes ? undefined : asRegisters > asBytes ? 1 : 2;
}
