// A separator or a quote in the text of a cell moves the cells after it into the wrong columns.
import type { Row } from "../../../../tables/row.ts";
import type { Sheet } from "../../../../tables/sheet.ts";
import type { Columns } from "../columns/assign.ts";
import { cellOf, shareOf } from "../columns/column.ts";
import type { MapOptions } from "../options.ts";

const NUMBER = /^[+-]?(0x[\da-f]+|\d+([.,]\d+)?)$/i;

/** Makes the test that gives a row's fault, if its cells may have moved. Moves within a last column of notes do no harm. */
export function cutRowCheck(
  { header, body, separator }: Sheet,
  { all, byField, groups }: Columns,
  options: MapOptions,
): (row: Row) => string | undefined {
  if (separator === undefined) return () => undefined;
  const { help, ...others } = byField;
  const read = [...Object.values(others), ...(groups.range ?? []), ...(groups.orders ?? [])];
  const lastRead = Math.max(...read.map((column) => column?.index ?? 0));
  const numbered = (options.ignore ?? []).filter((column) => typeof column === "number");
  const width = header
    ? Math.max(header.cells.length, lastRead + 1, (help?.index ?? 0) + 1, ...numbered)
    : Infinity;
  const usualWidth = body.map((row) => row.width).sort((one, other) => one - other)[body.length >> 1] ?? 0;
  const numeric = all.filter(
    (column) => column.index <= lastRead && shareOf(column, (cell) => NUMBER.test(cell)) > 0.7,
  );
  const hasTextAmongNumbers = (row: Row): boolean =>
    numeric.some((column) => /\p{L}{3}|\s\(/u.test(cellOf(row, column)));
  // "2,5" with no quotes.
  const hasCutNumber = ({ cells }: Row): boolean =>
    separator === "," &&
    [byField.scale, byField.divisor, byField.offset].some(
      (column) => column && /^-?\d+,\d+$/.test(cells.slice(column.index, column.index + 2).join()),
    );
  return (row) => {
    if (row.strayQuote !== undefined && row.strayQuote <= lastRead)
      return 'a quoted cell does not end properly: close it, and double any " in it';
    // A remark may stand under a header's empty last cells, where all rows are as wide as the header.
    const fits = row.width === usualWidth && usualWidth === header?.width;
    const isTooLong = row.cells.length > width && ((lastRead === width - 1 && !fits) || hasCutNumber(row));
    // Any one of these signs is common in sound rows.
    const signs = [
      row.cells.length > width || row.width > usualWidth,
      (row.midSentence ?? Infinity) <= lastRead,
      hasTextAmongNumbers(row),
    ];
    const hasMoved = signs.filter(Boolean).length > 1;
    return isTooLong || hasMoved
      ? `it has more cells than the header: quote any cell with "${separator}" in it`
      : undefined;
  };
}

/** Puts a last column of notes together again. */
export function withWholeNotes(row: Row, { header, separator }: Sheet, { byField: { help } }: Columns): Row {
  const isLast = help && help.index + 1 === header?.cells.length;
  if (!isLast || separator === undefined || row.cells.length <= help.index + 1) return row;
  const notes = row.cells.slice(help.index).filter(Boolean).join(`${separator.trim()} `);
  return { ...row, cells: row.cells.with(help.index, notes) };
}
