// From a file's bytes to points: find the header, assign the columns, learn the table's conventions, read each
// row, pick, and check. What can be read only one way is read. What could be read two ways is a fault, or a
// warning where 1.0.0 already read it one way.
import { ConfigError } from "../../../base/errors.ts";
import type { Row } from "../../../tables/row.ts";
import { setting } from "../../../tables/setting.ts";
import { readSheet, rowWord, type Sheet } from "../../../tables/sheet.ts";
import { looksGarbled } from "../../../tables/text.ts";
import { atOnce } from "../../../tables/steps.ts";
import { type NamedPoint, namePoints, type PointDefaults } from "../points/name-points.ts";
import { WIRE_ADDRESS } from "./columns/headers.ts";
import { assignColumns, type Columns, givesTable } from "./columns/assign.ts";
import { headerScore, withWholeHeader } from "./columns/column.ts";
import { withOneHeader } from "./columns/later-headers.ts";
import { checkUnreadColumns } from "./columns/unread.ts";
import { groupByKind, listLines, listNames } from "./grouping.ts";
import { makeNamesUnique } from "./names.ts";
import { lacksOrder, warningsFromNotes } from "./notes.ts";
import type { MapOptions } from "./options.ts";
import { QUESTIONS } from "./questions.ts";
import { splitArrays } from "./rows/arrays.ts";
import { conventionsOf } from "./rows/conventions.ts";
import { cutRowCheck, withWholeNotes } from "./rows/cut-rows.ts";
import { severalDevices, severalModels } from "./rows/devices.ts";
import { splitLists } from "./rows/lists.ts";
import { checkNeighbours, withoutRepeats } from "./rows/neighbours.ts";
import { pickByCells, pickRows } from "./rows/pick.ts";
import { type MapRow, readRow } from "./rows/read-row.ts";
import { sectionsOf } from "./rows/sections.ts";

export const NO_TABLE =
  `no column holds the table: set ${setting("table", "holding")} for function 3 or ${setting("table", "input")} for function 4, ` +
  `or if 40001 means holding, ${setting("addresses", "modicon")}`;
const MOST_LINES_NOTED = 20;

export interface ParsedMap {
  readonly columns: Columns;
  /** The rows that could be read, and the point of each. */
  readonly rows: readonly MapRow[];
  readonly points: readonly NamedPoint[];
  /** Why the map cannot be used, if it cannot. */
  readonly faults: readonly string[];
  /** What may be misread, each with the option that settles it. */
  readonly warnings: readonly string[];
  /** What was left out or assumed. */
  readonly notes: readonly string[];
}

/** The notation of a clean CSV, whose header names it. */
export function ownNotation(bytes: Uint8Array, options: MapOptions): "wire" | undefined {
  const { header } = atOnce(readSheet(bytes, headerScore(options), options));
  return header?.cells.some((cell) => cell.toLowerCase() === WIRE_ADDRESS) ? "wire" : undefined;
}

/** Throws a `ConfigError` if the file is no table with a header. Other faults are in the result. */
export function parseMap(bytes: Uint8Array, options: MapOptions, defaults: PointDefaults = {}): ParsedMap {
  const sheet = withOneHeader(withWholeHeader(atOnce(readSheet(bytes, headerScore(options), options))));
  if (!sheet.header && typeof options.columns?.address !== "number") {
    throw new ConfigError(
      'no header was found: add a row such as "name,table,address,type", or say what the columns hold, ' +
        `as in ${setting("columns", { name: 1, address: 2, type: 3 })}`,
    );
  }
  const columns = assignColumns(sheet, options);
  try {
    if (columns.faults.length > 0) throw new ConfigError(columns.faults);
    return { columns, ...readRows(sheet, columns, options, defaults) };
  } catch (error) {
    if (!(error instanceof ConfigError)) throw error;
    return { columns, rows: [], points: [], faults: error.faults, warnings: [], notes: [] };
  }
}

function readRows(
  sheet: Sheet,
  columns: Columns,
  options: MapOptions,
  defaults: PointDefaults,
): Omit<ParsedMap, "columns"> {
  const { points: listed, filler } = sectionsOf(sheet, columns.byField);
  if (listed.length === 0) {
    const { title, cells: [first] = [] } = columns.byField.address ?? {};
    const fix = first
      ? `"${first}" under "${title}" is no address, such as 16 or 0x10`
      : "add a row for each below the header";
    throw new ConfigError(`it has no points: ${fix}`);
  }
  const { pointRows, only } = pickByCells(
    listed.flatMap((row) => splitLists(row, columns.byField)),
    columns.all,
    options.only,
  );
  if (!givesTable(columns.byField, options) && !pointRows.some(({ heading }) => heading))
    throw new ConfigError(NO_TABLE);
  const plainRows = pointRows.map(({ row }) => row);
  const conventions = conventionsOf(plainRows, sheet, columns, options);
  const cutFaultOf = cutRowCheck(sheet, columns, options);
  const read = pointRows.map((pointRow) => {
    const row = readRow({ ...pointRow, row: withWholeNotes(pointRow.row, sheet, columns) }, conventions);
    // The row's other faults follow from this one.
    const cause = cutFaultOf(pointRow.row) || row.cells.uncalculated();
    if (cause) row.cells.faults.splice(0, Infinity, cause);
    if (sheet.isEncodingAssumed) refuseGarbledNames(row);
    return row;
  });
  const all = withoutRepeats(splitArrays(read));
  checkNeighbours(all);
  const renamed = makeNamesUnique(all);
  const picked = pickRows(all, only, conventions);
  const devices = severalDevices(picked, columns);
  if (devices.length > 0) throw new ConfigError(devices);
  const unreadWarnings = checkUnreadColumns(picked, columns, options);
  const points = checkedPoints(picked, sheet, defaults);
  const rows = picked.filter(isSound);

  const word = rowWord(sheet);
  const told = (some: readonly MapRow[], list: "faults" | "warnings"): string[] =>
    groupByKind(
      some.flatMap(({ cells }) => cells[list].map((text) => ({ line: cells.row.line, text }))),
      word,
    );
  const rowFaults = told(picked, "faults");
  const isSkipped = options.badRows === "skip" && rows.length > 0;
  const skipHint = `to load the rows that are sound (${rows.length} of ${picked.length}), set ${setting("badRows", "skip")}`;
  const rowOf = ({ cells }: MapRow): Row => cells.row;
  const suffixed = rows.filter((row) => renamed.has(row));
  const unordered = rows.filter((row) => lacksOrder(row, defaults));
  const notes = [
    sheet.isEncodingAssumed &&
      `text that is not Unicode was read as Windows-1252; for another code page, set ${setting("encoding", "NAME")}`,
    columns.unread.length > 0 && `columns not read: ${columns.unread.map(({ title }) => title).join(", ")}`,
    filler.length > 0 && `no point on ${listLines(filler, word, MOST_LINES_NOTED)}`,
    suffixed[0] &&
      `names that repeat or are missing got their table and address, as in ${suffixed[0].name}: ` +
        listLines(suffixed.map(rowOf), word),
    ...(isSkipped ? rowFaults.map((fault) => `left out ${fault}`) : []),
    unordered.length > 0 &&
      `no word order is named for ${listNames(unordered)}, so ABCD was assumed, with the high word first: ` +
        `to see the other, set ${setting("order", "CDAB")}, and if the values are right, ${setting("order", "ABCD")}`,
  ];
  return {
    rows,
    points,
    faults: isSkipped ? [] : rowFaults.concat(rowFaults.length > 0 && rows.length > 0 ? skipHint : []),
    warnings: [
      ...severalModels(picked, columns),
      ...Object.values(QUESTIONS).flatMap((question) => question(rows, columns, options) || []),
      ...warningsFromNotes(rows, columns, defaults),
      ...unreadWarnings,
      ...told(rows, "warnings"),
    ],
    notes: notes.filter((note) => typeof note === "string"),
  };
}

function isSound({ cells }: MapRow): boolean {
  return cells.faults.length === 0;
}

function refuseGarbledNames({ cells }: MapRow): void {
  const field = (["name", "metric", "labels"] as const).find((field) => looksGarbled(cells.text(field)));
  if (field)
    cells.refuse(
      field,
      `"${cells.text(field)}" seems to be in another code page: set ${setting("encoding", "NAME")}, or save as UTF-8`,
    );
}

/** The points of the sound rows. A row that fails the checks that all points get is given their faults. */
function checkedPoints(rows: readonly MapRow[], sheet: Sheet, defaults: PointDefaults): NamedPoint[] {
  const entries = rows.filter(isSound).map(({ name, point, cells: { row, faults } }, at, sound) => {
    // One line may list several points.
    const sharesLine = row.line === sound[at - 1]?.cells.row.line;
    return { name, point, faults, place: `${rowWord(sheet)} ${row.line}${sharesLine ? ` (${name})` : ""}` };
  });
  const points = namePoints(entries, defaults);
  // The elements of an array share one row, so a fault of one takes the others with it.
  return points.length === entries.length ? points : checkedPoints(rows, sheet, defaults);
}
