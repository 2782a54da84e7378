import { ConfigError } from "../../../base/errors.ts";
import { markedHex } from "../../../tables/numbers.ts";
import { setting } from "../../../tables/setting.ts";
import { spellingKey } from "../../../tables/spelling.ts";
import { LAST_ADDRESS } from "../points/point.ts";
import type { Table } from "../wire/functions.ts";
import type { MapOptions } from "./options.ts";
import { TABLE_SPELLINGS } from "./spellings.ts";

export type AddressRules = Pick<MapOptions, "addresses" | "addressBase" | "radix">;

export interface Location {
  /** On the wire. */
  readonly address: number;
  /** Set when the notation tells it. */
  readonly table?: Table;
  /** The length of a range. */
  readonly count?: number;
  /** A pair that names its higher register first. */
  readonly isReversed?: boolean;
}

const MODICON_TABLES: Readonly<Record<string, Table>> = {
  0: "coil",
  1: "discrete",
  3: "input",
  4: "holding",
};

const DATE = /^\d\d?[-. ]+(jan|feb|m[aä]r|apr|ma[yi]|ju[nl]|aug|sep|o[ck]t|nov|de[cz])$/i;

export const SPLIT_WORDS = "for words that lie apart, give the first here, and the others under nextWords";
export const CHOOSE_RADIX = `set ${setting("radix", 10)} or ${setting("radix", 16)}`;

/** Reads an address, a range such as "16-17", a pair such as "16, 17", or both radixes, as in "16 (0x10)". */
export function locationOf(cell: string, rules: AddressRules): Location {
  if (DATE.test(cell))
    throw new ConfigError(
      `"${cell}" seems to be a range that a spreadsheet turned into a date: type its first address`,
    );
  if (/^\[[^[\]]+]$/.test(cell)) return locationOf(cell.slice(1, -1), rules);
  const named = rules.addresses === "modicon" ? undefined : splitTable(cell);
  if (named) return { ...locationOf(named.address, rules), table: named.table };
  const [, from, to] = /^(\w+) ?(?:--?|[–—~…]|\.{2,3}| to | bis ) ?(\w+)$/.exec(cell) ?? [];
  if (from && to) return rangeOf(cell, from, to, rules);
  const [, first, second] = /^(\w+)(?: ?[/&+] ?|, | and )(\w+)$/.exec(cell) ?? [];
  if (first && second) {
    const lower = singleLocation(second, markedHex(first) ? { ...rules, radix: 16 } : rules);
    const start = singleLocation(first, rules);
    if (start.address === lower.address + 1) return { ...lower, count: 2, isReversed: true };
    if (start.address === lower.address - 1) return { ...start, count: 2 };
    throw new ConfigError(`"${cell}" is no pair of neighbours: ${SPLIT_WORDS}`);
  }
  const [, outside, inside] = /^(\w+) ?\((\w+)\)$/.exec(cell) ?? [];
  if (outside && inside) {
    const twice = rangeOf(cell, outside, inside, { ...rules, radix: undefined });
    if (twice.count === 1) return { ...twice, count: undefined };
  }
  return singleLocation(cell, rules);
}

/** Cuts the table from "holding:22" or "HR22". A PLC's "DI3" or "C3" names a terminal, not an address. */
export function splitTable(cell: string): { table: Table; address: string } | undefined {
  const [, word = "", address] = /^([a-z_ ]{4,20}(?=:)|[hi]r)[: ]? ?(\d\w*)$/i.exec(cell) ?? [];
  const table = TABLE_SPELLINGS.get(spellingKey(word));
  return table && address ? { table, address } : undefined;
}

/** Cuts the bit from "100.3", "100.b3" or "100 bit 3". `isMarked` says that it cannot be a decimal. */
export function splitBit(cell: string): { address: string; bit?: number; isMarked?: boolean } {
  const [, address, mark, bit] = /^(\w+?)(\.|[.:,/ _] ?b(?:it)? ?)(\d\d?)$/i.exec(cell) ?? [];
  return address ? { address, bit: Number(bit), isMarked: mark !== "." } : { address: cell };
}

/** Whether a cell is written as an address in some notation. */
export function looksLikeAddress(cell: string): boolean {
  if (splitTable(cell)) return true;
  return /^(0?x[\da-f]+|[$+]?[a-f]{0,3}\d[\da-f]*h?|\dx\d+)(?![\p{L}\d])/iu.test(cell) && cell.length < 30;
}

/** The table that a base such as 40000 stands for. */
export function tableOfBase(base: number | undefined): Table | undefined {
  return MODICON_TABLES[/^([134])0{3,4}[01]$/.exec(String(base))?.[1] ?? ""];
}

function rangeOf(cell: string, from: string, to: string, rules: AddressRules): Location {
  const first = singleLocation(from, rules);
  const inherits = markedHex(from) && !cell.includes("(");
  const count = singleLocation(to, inherits ? { ...rules, radix: 16 } : rules).address - first.address + 1;
  if (count < 1) throw new ConfigError(`"${cell}" runs backwards: give the lowest address alone`);
  return { ...first, count };
}

function singleLocation(cell: string, { addresses, addressBase, radix }: AddressRules): Location {
  if (addresses === "modicon") return modiconLocation(cell, (addressBase ?? 1) % 10_000);
  const first = addressBase ?? (addresses === "wire" ? 0 : 1);
  const number = addressNumber(cell, radix);
  if (number < first) {
    const notation = addressBase === undefined ? "one-based addresses" : "these addresses";
    throw new ConfigError(
      `"${cell}" is too low, since ${notation} start at ${first}: check the notation in the manual`,
    );
  }
  if (number - first > LAST_ADDRESS) {
    const hint = /^[134]\d{5}$/.test(cell) ? ': is this map\'s notation "modicon"?' : "";
    throw new ConfigError(`"${cell}" passes ${LAST_ADDRESS + first}, the last address${hint}`);
  }
  return { address: number - first };
}

function addressNumber(cell: string, radix: AddressRules["radix"]): number {
  const hex = markedHex(cell) ?? (radix === 16 ? /^[\da-f]+$/i.exec(cell)?.[0] : undefined);
  if (hex) return parseInt(hex, 16);
  const digits = radix === 16 ? undefined : decimalDigits(cell);
  if (digits === undefined) {
    const hint = /^[\da-f]+$/i.test(cell)
      ? `if the whole column is hexadecimal, set ${setting("radix", 16)}`
      : "write 16 or 0x10";
    throw new ConfigError(`"${cell}" is not an address: ${hint}`);
  }
  if (radix === undefined && isZeroPadded(digits)) {
    throw new ConfigError(`"${cell}" could be decimal or hexadecimal: ${CHOOSE_RADIX}`);
  }
  return Number(digits);
}

/** As hexadecimal numbers often are. Below 10 the radix makes no difference. */
export function isZeroPadded(digits: string): boolean {
  return /^0+[1-9]\d+$/.test(digits);
}

/** A spreadsheet may have grouped the thousands, or added ".0". "11.000" could be either. */
function decimalDigits(cell: string): string | undefined {
  if (/^[1-9]\d{0,2}([\s'’]\d{3}|[.,](?!000)\d{3})$/.test(cell)) return cell.replace(/\D/, "");
  return /^\+?(\d+)([.,]00?)?$/.exec(cell)?.[1];
}

/** 40001, 400001, 4x0001 and 4:0001 are all holding register 0. A coil may have lost its leading zeros. */
function modiconLocation(cell: string, first: number): Location {
  const padded = decimalDigits(cell)?.padStart(5, "0") ?? "";
  const [, prefix = "", digits] =
    /^([134])[x:](\d{1,5})$/i.exec(cell) ?? /^(\d)(\d{4,5})$/.exec(padded) ?? [];
  const table = MODICON_TABLES[prefix];
  const address = Number(digits) - first;
  if (table && address >= 0 && address <= LAST_ADDRESS) return { table, address };
  throw new ConfigError(`"${cell}" is not a Modicon address: they start at 00001, 10001, 30001 and 40001`);
}
