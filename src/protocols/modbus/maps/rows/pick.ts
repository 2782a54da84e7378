import { ConfigError } from "../../../../base/errors.ts";
import { closest } from "../../../../base/suggest.ts";
import { spellingKey } from "../../../../tables/spelling.ts";
import { type AddressRules, locationOf } from "../addresses.ts";
import { attempt } from "../cells.ts";
import { cellOf, type Column } from "../columns/column.ts";
import { snakeCase } from "../names.ts";
import type { MapOptions } from "../options.ts";
import type { MapRow } from "./read-row.ts";
import type { PointRow } from "./sections.ts";

const MOST_LISTED = 10;

/**
 * Applies the entries of `only` such as "Model=A7", and gives the other entries. It comes before the rows are
 * read, so that another device's rows neither rename these nor seem to overlap them.
 */
export function pickByCells(
  rows: readonly PointRow[],
  columns: readonly Column[],
  only: MapOptions["only"] = [],
): { pointRows: readonly PointRow[]; only: MapOptions["only"] } {
  const wanted = new Map<Column, string[]>();
  const others = only.filter((entry) => {
    const [, header, cell = ""] = /^(.+?) ?= ?(.+)$/.exec(String(entry)) ?? [];
    const column = header && columns.find(({ title }) => spellingKey(title) === spellingKey(header));
    if (!column) return true;
    if (!column.cells.some((other) => other.toLowerCase() === cell.toLowerCase()))
      throw new ConfigError(`only: no row has "${cell}" under "${column.title}"`);
    wanted.set(column, [...(wanted.get(column) ?? []), cell.toLowerCase()]);
    return false;
  });
  const pointRows = rows.filter(({ row }) =>
    [...wanted].every(([column, cells]) => cells.includes(cellOf(row, column).toLowerCase())),
  );
  if (pointRows.length === 0) throw new ConfigError("only: no point has all those cells");
  return { pointRows, only: others.length > 0 ? others : undefined };
}

/** The rows that the option `only` picks. Throws a `ConfigError` if one of its entries picks none. */
export function pickRows(
  rows: readonly MapRow[],
  only: MapOptions["only"],
  rules: AddressRules,
): readonly MapRow[] {
  if (!only) return rows;
  const names = rows.map(({ name, cells }) => [name, snakeCase(cells.text("name")), cells.text("name")]);
  const picked = new Set<MapRow>();
  const unmatched = only.map(String).filter((entry) => {
    const isNamed = nameTest(entry);
    const { table, address = NaN, count = 1 } = attempt(() => locationOf(entry, rules)) ?? {};
    const isInRange = ({ point }: MapRow): boolean =>
      (table ?? point.table) === point.table &&
      Number(point.address) >= address &&
      Number(point.address) < address + count;
    const found = rows.filter((row, at) => isInRange(row) || names[at]?.some(isNamed));
    for (const row of found) picked.add(row);
    return found.length === 0;
  });
  if (unmatched.length === 0) return rows.filter((row) => picked.has(row));
  const known = rows.map(({ name }) => name);
  const listed = unmatched.slice(0, MOST_LISTED).map((entry) => {
    const near = closest(snakeCase(entry), known);
    return `"${entry}"${near && snakeCase(entry) ? ` (the nearest name is "${near}")` : ""}`;
  });
  throw new ConfigError(`only: no row has the name or address ${listed.join(", ")}`);
}

/** `*` stands for any text. */
function nameTest(entry: string): (name: string) => boolean {
  const snake = snakeCase(entry);
  if (!entry.includes("*")) return (name) => name !== "" && (name === entry || name === snake);
  const [first = "", ...rest] = entry.toLowerCase().split("*");
  const last = rest.pop() ?? "";
  return (text) => {
    const name = text.toLowerCase();
    let at = first.length;
    for (const part of rest) at = name.includes(part, at) ? name.indexOf(part, at) + part.length : Infinity;
    return name.startsWith(first) && name.endsWith(last) && at <= name.length - last.length;
  };
}
