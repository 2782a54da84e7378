// Decides what each column holds. The user's word comes first, then the usual headers, then the likely ones.
import { suggest } from "../../../../base/suggest.ts";
import { countOf } from "../../../../tables/numbers.ts";
import type { Row } from "../../../../tables/row.ts";
import { setting } from "../../../../tables/setting.ts";
import type { Sheet } from "../../../../tables/sheet.ts";
import { spellingKey } from "../../../../tables/spelling.ts";
import { looksLikeAddress, splitTable, tableOfBase } from "../addresses.ts";
import { attempt, bitsOf, durationOf, kindOf, lengthOf, statesOf } from "../cells.ts";
import { snakeCase } from "../names.ts";
import type { MapOptions } from "../options.ts";
import { isSigned, isWordSwitch, isYes, meaningOf, orderOf, tableOf, tableOfFunction } from "../spellings.ts";
import { typeOf } from "../types.ts";
import { agreeingColumn, offsetRepeatsAddress } from "./address-columns.ts";
import { type ByField, cellOf, type Column, columnsOf, reference, shareOf } from "./column.ts";
import { groupOf, type Groups, orderColumns, rangeColumns } from "./groups.ts";
import { FALLBACKS, type Field, FIELDS, LIKELY, OWN_FIELDS, usualField } from "./headers.ts";

export interface Columns {
  readonly all: readonly Column[];
  readonly byField: ByField;
  readonly groups: Groups;
  /** The fields whose column has only a likely header. */
  readonly guessed: ReadonlySet<Field>;
  /** Those with cells that are neither read nor ignored. */
  readonly unread: readonly Column[];
  readonly faults: readonly string[];
}

/** Fields that cannot change a value, so that the first of two columns will do. */
const HARMLESS: readonly Field[] = ["name", "help", "unit", "access"];

const ACCESS = /^(r|w|rw|wr|ro|wo|read|write|readwrite|readonly|writeonly)$/;
const NAMES_A_GROUP = /^(function|class|group|device|table)name$/;
/** No request reads more registers. */
const LONGEST_VALUE = 125;

/** Whether a cell suits a field. Each test throws or gives `undefined` if it does not. */
const SUITS: Partial<Record<Field, (cell: string, options: MapOptions, header: string) => unknown>> = {
  name: (cell) => (/\p{L}/u.test(cell) && !/^0x/.test(cell)) || undefined,
  address: (cell) => looksLikeAddress(cell) || undefined,
  end: (cell) => looksLikeAddress(cell) || undefined,
  table: (cell, { tables, types }) =>
    (meaningOf(cell, types) ? undefined : meaningOf(cell, tables)) ??
    (spellingKey(cell).length > 1 ? tableOf(cell, "") : undefined),
  function: (cell, { tables }) =>
    meaningOf(cell, tables) ?? (/^\D{0,4}\d/.test(cell) || tableOfFunction(cell)),
  type: (cell, { types }) => typeOf(cell, types),
  order: (cell, _, header) => isWordSwitch(cell, header) || orderOf(cell, "word"),
  length: lengthOf,
  unit: (cell) => !/^\d+$/.test(cell) || undefined,
  scaleRegister: (cell) => /\p{L}.*sf$/iu.test(cell) || undefined,
  access: (cell) => ACCESS.test(spellingKey(cell)) || undefined,
  signed: isSigned,
  kind: kindOf,
  round: (cell) => countOf(cell) <= 15 || undefined,
  bits: bitsOf,
  wide: isYes,
  states: statesOf,
  every: durationOf,
};

/** The share of a column's cells that suit a field. */
export function suitability(field: Field, column: Column, options: MapOptions): number {
  const suits = SUITS[field] ?? String;
  return shareOf(column, (cell) => attempt(() => suits(cell, options, column.title)) !== undefined);
}

export function assignColumns(sheet: Sheet, options: MapOptions): Columns {
  const all = columnsOf(sheet);
  const faults: string[] = [];
  const byField: Partial<Record<Field, Column>> = {};
  const find = (wanted: string | number, option: string): Column | undefined => {
    const found = findColumn(all, wanted);
    if (typeof found !== "string") return found;
    faults.push(`${option}: ${found}`);
  };
  for (const field of FIELDS) {
    const wanted = options.columns?.[field];
    if (wanted !== undefined) byField[field] = find(wanted, `columns.${field}`);
  }
  const taken = new Set([
    ...Object.values(byField),
    ...(options.ignore ?? []).map((at) => find(at, "ignore")),
  ]);
  const orders = byField.order ? undefined : orderColumns(all.filter((column) => !taken.has(column)));
  const free = all.filter((column) => !taken.has(column) && !orders?.includes(column));
  const unused = (): Column[] => free.filter((column) => !Object.values(byField).includes(column));
  const isOpen = (field: Field): boolean => !byField[field] && options.columns?.[field] === undefined;
  const choose = (field: Field, candidates: readonly Column[]): void => {
    const [first, second] = candidates;
    const agreed =
      second && field === "address" ? agreeingColumn(candidates, sheet.body, options) : undefined;
    byField[field] = agreed ?? first;
    if (first && second && !agreed && !HARMLESS.includes(field)) {
      faults.push(
        `"${first.title}" and "${second.title}" could both be the ${field}: ` +
          `choose one, as in ${setting("columns", { [field]: reference(first) })}`,
      );
    }
  };

  for (const field of FIELDS.filter(isOpen)) choose(field, usualColumns(field, free, options));
  if (isOpen("address")) choose("address", unused().filter(holdsTablesAndAddresses));
  const guessed = new Set<Field>();
  for (const field of (Object.keys(LIKELY) as Field[]).filter(isOpen)) {
    // "Offset" is the address where nothing else is.
    const spare = field === "address" && byField.offset && isOpen("address") ? [byField.offset] : [];
    const candidates = likelyColumns(field, [...unused(), ...spare], options);
    if (candidates.length === 1 || field === "address" || HARMLESS.includes(field)) choose(field, candidates);
    if (byField[field]) guessed.add(field);
  }
  for (const field of OWN_FIELDS.filter(isOpen))
    byField[field] = unused().find((column) => isOwnColumn(field, column, options));
  // An "Object type" may hold another protocol's kinds, beside the function that gives the table.
  const { table, function: code } = byField;
  const isForeign = table?.key === "objecttype" && suitability("table", table, options) === 0;
  if (code && isForeign && !options.columns?.table) byField.table = undefined;
  if (isOpen("address")) choose("address", unused().filter(holdsMarkedAddresses));
  if (options.columns?.name === undefined) {
    const addressed = sheet.body.filter((row) => cellOf(row, byField.address));
    byField.name = fullestNames(byField.name, unused(), addressed);
  }
  // Beside a "Data type", 1.0.0 left a "Type" of R and W unread, and so kept the rows marked W.
  const isTypeSettled = options.columns?.type !== undefined || usualField(byField.type?.key ?? "") === "type";
  if (isTypeSettled && !options.columns?.access && byField.access?.key.startsWith("typ"))
    byField.access = undefined;
  if (isOpen("scale") && !byField.divisor) byField.scale = unused().find(holdsScaleCalls);
  if (isOpen("decimals")) byField.decimals = unused().find(holdsFixFormats);
  if (isOpen("unit"))
    byField.unit = [byField.scale, byField.divisor].find(
      (column) => usualField(column?.key ?? "") === "unit",
    );
  const { address, offset } = byField;
  if (offset && options.columns?.offset === undefined) {
    if (offset === address || offsetRepeatsAddress(sheet.body, address, offset) === "surely")
      byField.offset = undefined;
  }

  for (const field of (["name", "address"] as const).filter(isOpen))
    faults.push(`no column holds the ${field}: name it with ${setting("columns", { [field]: "HEADER" })}`);
  const groups = { orders, ...rangeColumns(unused()) };
  const unread = unused().filter((column) => column.cells.length > 0 && !groupOf(column, groups));
  return { all, byField, groups, guessed, unread, faults };
}

/** Whether the columns or the options give the table. Failing that, the headings may. */
export function givesTable({ table, function: code, address }: ByField, options: MapOptions): boolean {
  return (
    Boolean(table ?? code ?? options.table ?? tableOfBase(options.addressBase)) ||
    options.addresses === "modicon" ||
    Boolean(address?.cells.some(splitTable))
  );
}

/** The column, or what is wrong. */
function findColumn(all: readonly Column[], wanted: string | number): Column | string {
  if (typeof wanted === "number") return all[wanted - 1] ?? `the file has only ${all.length} columns`;
  const alike = all.filter(({ title }) => spellingKey(title) === spellingKey(wanted));
  const [first, second] = alike.length > 1 ? alike.filter(({ title }) => title === wanted) : alike;
  if (alike.length > 1 && (second || !first))
    return `two columns are headed "${wanted}": give a number, from 1`;
  const titles = all.map(({ title }) => title);
  return first ?? `no column is headed "${wanted}": ${suggest(wanted, titles)}`;
}

function usualColumns(field: Field, free: readonly Column[], options: MapOptions): Column[] {
  const usual = free.filter((column) => usualFieldOf(column, options) === field);
  const others = free.filter((column) => !/table|access/.test(usualFieldOf(column, options) ?? ""));
  const fallbacks = (FALLBACKS[field] ?? []).map((key) => others.filter((column) => column.key === key));
  // A "Value type" may hold words such as "switch", with the types under "Format".
  const spare = fallbacks
    .flat()
    .filter((column) => field === "type" && suitability(field, column, options) > 0.9);
  const hasCells = usual.some(({ cells }) => cells.length > 0);
  const groups = (usual.length > 0 ? [usual, hasCells ? spare : []] : fallbacks).filter(
    (group) => group.length > 0,
  );
  // Of several, those with cells that suit the field.
  const [suited] = groups
    .map((group) => group.filter((column) => suitability(field, column, options) > 0))
    .filter((group) => group.length > 0);
  const filled = groups[0]?.filter(({ cells }) => cells.length > 0) ?? [];
  return suited ?? (filled.length > 0 ? filled : (groups[0]?.slice(0, 1) ?? []));
}

/** Some headers have several uses, which the cells tell apart: "Register" may hold addresses, tables or names. */
function usualFieldOf(column: Column, options: MapOptions): Field | undefined {
  const { key, cells } = column;
  if (/^(type?|register)$/.test(key) && suitability("table", column, options) > 0.9) return "table";
  if (/^type?$/.test(key) && suitability("access", column, options) > 0.9) return "access";
  if (key === "registers" && shareOf(column, (cell) => parseInt(cell) > LONGEST_VALUE) > 0.7)
    return undefined;
  const field = usualField(key);
  const isMisnamed = (other: Field): boolean => cells.length > 0 && suitability(other, column, options) === 0;
  const mayHoldTypes = (field === "table" || field === "address") && isMisnamed(field);
  if (mayHoldTypes && suitability("type", column, options) > 0.9) return "type";
  if (field && /^(register|fun[ck]tion|quantity|size)$/.test(key) && isMisnamed(field)) return undefined;
  return field;
}

function likelyColumns(field: Field, unused: readonly Column[], options: MapOptions): Column[] {
  const least = field === "kind" || field === "signed" ? 1 : 0.7;
  const isEnd = ({ key }: Column): boolean => Boolean(LIKELY.end?.some((header) => header.test(key)));
  for (const header of LIKELY[field] ?? []) {
    const found = unused.filter(
      (column) =>
        header.test(column.key) &&
        !NAMES_A_GROUP.test(column.key) &&
        suitability(field, column, options) >= least &&
        (field !== "address" || (!isEnd(column) && variesLikeAddresses(column))),
    );
    if (found.length > 0)
      return field === "name" ? found.sort((one, other) => other.variety - one.variety) : found;
  }
  return [];
}

/** A device's address is the same in every row, and a few digits under "Dec" are decimal places. */
function variesLikeAddresses({ cells, variety }: Column): boolean {
  const isFewDigits = cells.every((cell) => /^[0-4]$/.test(cell)) && cells.length > 2 * variety;
  return (variety > 1 || cells.length === 1) && !isFewDigits;
}

function isOwnColumn(field: Field, column: Column, options: MapOptions): boolean {
  if (column.title !== field || suitability(field, column, options) < 1) return false;
  // Single numbers under "bits" are widths, unless ranges stand beside them.
  return field !== "bits" || column.cells.some((cell) => /\d\D+\d/.test(cell) && !/[.,]0+$/.test(cell));
}

/** "holding:22" */
function holdsTablesAndAddresses(column: Column): boolean {
  return shareOf(column, splitTable) > 0.9;
}

/** Under a header such as "ID", numbers like 40004 are addresses. Small ones may only count the rows. */
function holdsMarkedAddresses(column: Column): boolean {
  const isVaried = column.variety > Math.max(2, column.cells.length / 2);
  return isVaried && shareOf(column, (cell) => /^[34]\d{4,5}$/.test(cell)) > 0.9;
}

/** A column of names that is mostly empty, or has no Latin letters, gives way to one that names most rows. */
function fullestNames(
  name: Column | undefined,
  unused: readonly Column[],
  rows: readonly Row[],
): Column | undefined {
  const count = (column: Column): number => rows.filter((row) => snakeCase(cellOf(row, column))).length;
  const isNaming = (column: Column): boolean =>
    /name$|symbol|identifier/.test(column.key) &&
    !NAMES_A_GROUP.test(column.key) &&
    column.variety > column.cells.length / 2;
  return name && (unused.find((column) => isNaming(column) && count(column) > 2 * count(name)) ?? name);
}

/** "scale(0.1)" */
function holdsScaleCalls(column: Column): boolean {
  return shareOf(column, (cell) => /^scale\([\d.e-]+\)$/i.test(cell)) === 1;
}

/** "FIX2" */
function holdsFixFormats({ cells }: Column): boolean {
  return cells.some((cell) => /^fix[1-4]$/i.test(cell));
}
