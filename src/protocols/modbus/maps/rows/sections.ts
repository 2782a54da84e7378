// Rows that hold no point: some mean nothing, and some change the meaning of the rows below them.
import type { ByteOrder } from "../../../../points/decode.ts";
import { isComment, type Row } from "../../../../tables/row.ts";
import { rowWord, type Sheet } from "../../../../tables/sheet.ts";
import { spellingKey } from "../../../../tables/spelling.ts";
import type { Table } from "../../wire/functions.ts";
import { type ByField, fieldText } from "../columns/column.ts";
import type { Field } from "../columns/headers.ts";
import { TABLE_SPELLINGS, tableNamedIn } from "../spellings.ts";

/** A row that holds a point, with what the rows above say of it. */
export interface PointRow {
  readonly row: Row;
  /** The last heading above that names a table. */
  readonly heading:
    { readonly table: Table; readonly order?: ByteOrder | undefined; readonly place: string } | undefined;
  /** The place of a header above whose columns are not those of the first header. */
  readonly otherHeader: string | undefined;
}

type FillerRule = (cell: (field: Field) => string, row: Row) => boolean;

const FILLER: Readonly<Record<string, FillerRule>> = {
  comment: (_, { cells }) => isComment(cells[0]),
  oneCell: (_, { cells }) => cells.filter(Boolean).length === 1 && !isUncut(cells),
  noAddressOrType: (cell, { cells }) =>
    !/^\w{0,4}\d|^[\da-f]{4}$|^#/i.test(cell("address")) &&
    !cell("type") &&
    !cell("scale") &&
    !cell("divisor") &&
    !isUncut(cells),
  noNameOrType: (cell, { cells }) =>
    !cell("name") && !cell("type") && !cell("help") && !cell("unit") && !isUncut(cells),
  reserved: (cell) =>
    /^(reserved?|reserviert|spare|not used|unused)$/i.test(cell("name")) ||
    /^(pad|reserved?|reserviert)(\W*\d+\W*)?$/i.test(cell("type")),
  pollLine: (_, row) => pollLineOf(row) !== undefined,
  writeOnly: (cell) => /^(w|wo|write|write.?only)$/i.test(cell("access")),
};

/** Sorts the body into rows with a point and rows without. */
export function sectionsOf(sheet: Sheet, columns: ByField): { points: PointRow[]; filler: Row[] } {
  const { header, above, body } = sheet;
  const placeOf = ({ line }: Row): string => `${rowWord(sheet)} ${line}`;
  const headingOf = (row: Row): PointRow["heading"] => {
    const [text = "", second] = row.cells.filter(Boolean);
    const table = second ? undefined : tableNamedIn(text);
    const said = table ? { table } : pollLineOf(row);
    return said && { ...said, place: placeOf(row) };
  };
  const spelling = ({ cells }: Row): string => cells.map(spellingKey).join();
  const [points, filler]: [PointRow[], Row[]] = [[], []];
  let heading = above.map(headingOf).findLast(Boolean);
  let otherHeader: string | undefined;
  for (const row of body) {
    const cell = (field: Field): string => fieldText(row, columns, field);
    const isHeader = header !== undefined && repeatsHeader(row, header, columns);
    const isUnknownHeader = !header && row === body[0] && !row.cells.some((text) => /\d/.test(text));
    if (isHeader) otherHeader = spelling(row) === spelling(header) ? undefined : placeOf(row);
    if (isHeader || isUnknownHeader || Object.values(FILLER).some((isFiller) => isFiller(cell, row))) {
      heading = headingOf(row) ?? heading;
      filler.push(row);
    } else points.push({ row, heading, otherHeader });
  }
  return { points, filler };
}

const POLL_ORDERS: Readonly<Record<string, ByteOrder>> = {
  BE_BE: "ABCD",
  BE_LE: "CDAB",
  LE_BE: "BADC",
  LE_LE: "DCBA",
};

/** In modpoll's files, "poll,holding_register,100,20,BE_LE" heads the points of one request. */
function pollLineOf({ cells }: Row): { table: Table; order: ByteOrder | undefined } | undefined {
  const [word, name = "", , , ends = ""] = cells;
  const table = word === "poll" ? TABLE_SPELLINGS.get(spellingKey(name)) : undefined;
  return table && { table, order: POLL_ORDERS[ends.toUpperCase()] };
}

/** A row that was typed with another separator is one cell, but no heading. */
function isUncut(cells: readonly string[]): boolean {
  return cells.length === 1 && /[,;|] ?(0x)?\d+[,;|]/i.test(cells[0] ?? "");
}

function repeatsHeader({ cells }: Row, header: Row, { address }: ByField): boolean {
  const title = header.cells[address?.index ?? -1];
  if (!title || isComment(cells[0])) return false;
  if (cells[address?.index ?? -1] === title) return true;
  // The columns may have moved.
  return (
    cells.includes(title) &&
    cells.filter((cell) => cell && header.cells.includes(cell)).length > 1 &&
    !cells.some((cell) => /^\d/.test(cell))
  );
}
