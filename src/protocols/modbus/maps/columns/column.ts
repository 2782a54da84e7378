import { isComment, type Row } from "../../../../tables/row.ts";
import { isNumeric, type Sheet } from "../../../../tables/sheet.ts";
import { spellingKey } from "../../../../tables/spelling.ts";
import { BLANK } from "../cells.ts";
import type { MapOptions } from "../options.ts";
import { type Field, headerKey, headerWeight } from "./headers.ts";

export interface Column {
  readonly index: number;
  /** Its header, or else "column 3". */
  readonly title: string;
  readonly key: string;
  /** Whether another column has the same header. */
  readonly hasTwin: boolean;
  /** The cells that are not blank. */
  readonly cells: readonly string[];
  /** How many different ones there are. */
  readonly variety: number;
}

export type ByField = Readonly<Partial<Record<Field, Column>>>;

/** The text of a row's cell, or "" if it is blank. */
export function cellOf({ cells }: Row, column: Column | undefined): string {
  const cell = cells[column?.index ?? -1] ?? "";
  return BLANK.test(cell) ? "" : cell;
}

/** The same for a field. A point may well be named "NA" or "None". */
export function fieldText(row: Row, columns: ByField, field: Field): string {
  const cell = row.cells[columns[field]?.index ?? -1] ?? "";
  return field === "name" && /^[a-z]/i.test(cell) ? cell : cellOf(row, columns[field]);
}

/** How an option names the column. */
export function reference({ index, title, key, hasTwin }: Column): string | number {
  return key === "" || hasTwin || /^\d+$|,/.test(title) ? index + 1 : title;
}

/** The header is the row with the most known or named headers. Columns given by number need none. */
export function headerScore({ columns = {} }: MapOptions): (row: Row) => number {
  const titles = Object.values(columns).filter((column) => typeof column === "string");
  const named = new Set(titles.map(spellingKey));
  return ({ cells }) => {
    // A row of data could pass for a header by holding words such as "Register" and "Bit".
    const isData = cells.some(isNumeric);
    if (isData && typeof columns.address === "number") return 0;
    const weights = [...new Set(cells)]
      .map((cell) => (isNumeric(cell) ? 0 : named.has(spellingKey(cell)) ? 2 : headerWeight(cell)))
      .filter((weight) => weight > (isData || isComment(cells[0]) ? 1 : 0));
    return weights.length < 2 ? 0 : weights.reduce((sum, weight) => sum + weight);
  };
}

/** Joins a header of two rows, where "Address" stands above "Hex" and "Dec". */
export function withWholeHeader(sheet: Sheet): Sheet {
  const { header, body } = sheet;
  const below = body[0]?.cells ?? [];
  const isRadix = (cell: string): boolean => /^\(?(hex|de[cz])(adecimal|imal)?\.?\)?$/i.test(cell);
  if (!header || !below.some(isRadix) || below.some(isNumeric)) return sheet;
  const cells = Array.from({ length: Math.max(header.cells.length, below.length) }, (_, at) => {
    const [upper = "", lower = ""] = [header.cells[at], below[at]];
    return isRadix(lower)
      ? `${upper || header.cells[at - 1]} (${lower.replace(/[()]/g, "")})`
      : upper || lower;
  });
  return { ...sheet, header: { ...header, cells }, body: body.slice(1) };
}

export function columnsOf({ header, body }: Sheet): Column[] {
  const width = body.reduce((widest, { cells }) => Math.max(widest, cells.length), header?.cells.length ?? 0);
  const rows = body.filter(({ cells }) => !isComment(cells[0]) && cells.filter(Boolean).length > 1);
  return Array.from({ length: width }, (_, index) => {
    const title = header?.cells[index] ?? "";
    const cells = rows
      .map((row) => row.cells[index] ?? "")
      .filter((cell) => !BLANK.test(cell) && cell !== title);
    const hasTwin = header?.cells.indexOf(title) !== header?.cells.lastIndexOf(title);
    const variety = new Set(cells).size;
    return { index, hasTwin, title: title || `column ${index + 1}`, key: headerKey(title), cells, variety };
  });
}

/** The share of a column's cells that pass a test: 0 for an empty column. */
export function shareOf({ cells }: Pick<Column, "cells">, test: (cell: string) => unknown): number {
  const passing = new Set([...new Set(cells)].filter(test));
  return cells.length && cells.filter((cell) => passing.has(cell)).length / cells.length;
}
