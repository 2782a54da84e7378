import { ConfigError } from "../../base/errors.ts";
import { decodeText } from "../../base/text.ts";
import { MOST_POINTS, type PointEntry } from "../points/name-points.ts";
import { assignColumns, type Columns } from "./columns.ts";
import { type Sheet, sheetOf } from "./find-header.ts";
import type { Field } from "./headers.ts";
import { snakeCase } from "./names.ts";
import { decimalMarkOf } from "./numbers.ts";
import type { MapOptions } from "./options.ts";
import { cellOf, RowReader, type RowRules } from "./row-reader.ts";
import type { Row } from "./rows.ts";

/** Room for titles, headings and reserved rows beside the points. */
const MOST_ROWS = 2 * MOST_POINTS;
const MOST_LINES_NOTED = 20;

export interface ParsedMap {
  /** One for each row, whose place is such as "line 3". */
  readonly entries: readonly PointEntry[];
  /** What was left out. */
  readonly notes: readonly string[];
}

/** Throws a `ConfigError` if the file as a whole cannot be read. A row's own faults are in its entry. */
export function parseMap(bytes: Uint8Array, options: MapOptions): ParsedMap {
  const sheet = sheetOf(textOf(bytes, options.encoding), options, MOST_ROWS + 1);
  if ((sheet.body.at(-1)?.line ?? 0) > MOST_ROWS)
    throw new ConfigError(`it has more than ${MOST_ROWS} lines`);
  const { byField: columns, unread } = assignColumns(sheet, options);
  const skipped = new Set(sheet.body.filter((row) => holdsNoPoint(row, sheet, columns)));
  const rows = sheet.body.filter((row) => !skipped.has(row));
  if (rows.length === 0) throw new ConfigError("it has no points: add a row for each below the header");
  if (options.columns?.offset === undefined) refuseAddressOffsets(rows, columns);

  const rules = rulesOf(rows, sheet, columns, options);
  const width = sheet.header ? Math.max(sheet.header.cells.length, ...numbered(options)) : Infinity;
  const entries = rows.map((row) => {
    const reader = new RowReader(row, rules);
    if (row.cells.length > width) {
      reader.faults.push(`it has more cells than the header: quote any cell with "${sheet.separator}" in it`);
    }
    return { place: `line ${row.line}`, name: reader.name(), point: reader.point(), faults: reader.faults };
  });
  const lines = [...skipped].map(({ line }) => line);
  const more = lines.length > MOST_LINES_NOTED ? ", ..." : "";
  const notes = [
    unread.length > 0 && `columns not read: ${unread.map(({ title }) => title).join(", ")}`,
    lines.length > 0 && `lines without a point: ${lines.slice(0, MOST_LINES_NOTED).join(", ")}${more}`,
  ];
  return { entries, notes: notes.filter((note) => typeof note === "string") };
}

function textOf(bytes: Uint8Array, encoding: string | undefined): string {
  const start = Buffer.from(bytes.subarray(0, 4)).toString("latin1");
  if (["PK\x03\x04", "\xd0\xcf\x11\xe0", "%PDF"].includes(start)) {
    throw new ConfigError("it is a workbook or a PDF, not text: save the register table as CSV");
  }
  const text = encoding ? new TextDecoder(encoding).decode(bytes) : decodeText(bytes);
  return text.replace(/^\ufeff+/, "").replace(/\r\r?\n|\r/g, "\n");
}

function numbered({ columns = {}, ignore = [] }: MapOptions): number[] {
  return [...Object.values(columns), ...ignore].filter((column) => typeof column === "number");
}

/** Comments, headings, a repeated header, and rows that cannot be read from a device. */
function holdsNoPoint(row: Row, { header, body }: Sheet, columns: Columns["byField"]): boolean {
  const cell = (field: Field): string => cellOf(row, columns, field);
  const filled = row.cells.filter(Boolean);
  const isHeading = filled.length === 1 && !/^(0x)?\d+$/i.test(cell("address"));
  const isUnknownHeader = !header && row === body[0] && !row.cells.some((text) => /\d/.test(text));
  return (
    (/^(#|\/\/)/.test(row.cells[0] ?? "") && !/^#\d+$/.test(row.cells[0] ?? "")) ||
    isHeading ||
    isUnknownHeader ||
    cell("address") === columns.address?.title ||
    /^(reserved?|reserviert|spare|not used|unused)$/i.test(cell("name")) ||
    /^(w|wo|write|write.?only)$/i.test(cell("access"))
  );
}

/** In many tables "Offset" is the address again, counted from another start. Adding it would be wrong. */
function refuseAddressOffsets(rows: readonly Row[], columns: Columns["byField"]): void {
  const offsets = rows.map((row) => cellOf(row, columns, "offset"));
  const distances = rows.map(
    (row, at) => (Number(cellOf(row, columns, "address")) - Number(offsets[at])) % 10_000,
  );
  const followsAddress =
    new Set(distances).size <= rows.length / 2 && new Set(offsets).size > rows.length / 2;
  if (!offsets.every((offset) => /^(0x[\da-f]+|\d+)$/i.test(offset)) || !followsAddress) return;
  throw new ConfigError(
    `"${columns.offset?.title}" rises with the address, so it may be no value to add: ` +
      "list it in ignore, or name it in columns.offset",
  );
}

function rulesOf(
  rows: readonly Row[],
  sheet: Sheet,
  columns: Columns["byField"],
  options: MapOptions,
): RowRules {
  const cells = (field: Field): string[] => rows.map((row) => cellOf(row, columns, field));
  const numbers = [...cells("scale"), ...cells("divisor"), ...cells("offset")];
  const shown = decimalMarkOf(numbers);
  // Where commas separate the cells and no number has one, the mark is the point.
  const implied = sheet.separator === "," && !numbers.some((cell) => cell.includes(",")) ? "." : undefined;
  const addresses = new Map(rows.map((row) => [snakeCase(cellOf(row, columns, "name")), row]));
  addresses.delete("");
  const title = columns.address?.title ?? "";
  return {
    ...options,
    columns,
    decimal: options.decimal ?? (shown === "both" ? undefined : (shown ?? implied)),
    radix: options.radix ?? (/hex/i.test(title) ? 16 : /\bde[cz]/i.test(title) ? 10 : undefined),
    addressNamed(name) {
      const row = addresses.get(name);
      return row && cellOf(row, columns, "address");
    },
  };
}
