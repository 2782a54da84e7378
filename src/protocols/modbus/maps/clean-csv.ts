import type { ByteOrder } from "../../../points/decode.ts";
import type { Point } from "../points/point.ts";
import { holdsBits } from "../wire/functions.ts";
import { WIRE_ADDRESS } from "./columns/headers.ts";
import { lacksOrder } from "./notes.ts";
import type { MapRow } from "./rows/read-row.ts";

type Cell = string | number | false | undefined;

function pairs(record: object = {}): Cell {
  const entries = Object.entries(record).map((pair) => pair.join("="));
  return entries.join("; ");
}

/** By header. "multiply by" leaves no doubt about a scale of 10. */
const COLUMNS: Readonly<Record<string, (point: Partial<Point>) => Cell>> = {
  table: ({ table }) => table,
  [WIRE_ADDRESS]: ({ address }) => address,
  "next words": ({ nextWords }) => nextWords?.join("; "),
  type: ({ type }) => type,
  order: ({ order }) => order,
  bit: ({ bit }) => bit,
  bits: ({ bits }) => bits?.join("-"),
  byte: ({ byte }) => byte,
  length: ({ length }) => length,
  wide: ({ wide }) => wide && "yes",
  "multiply by": ({ scale, type }) => scale ?? (type !== "bool" && type !== "string" && 1),
  "value offset": ({ offset }) => offset,
  "scale register": ({ scaleRegister }) => scaleRegister,
  missing: ({ missing = [] }) =>
    [missing]
      .flat()
      .map((raw) => (typeof raw === "bigint" && raw >= 0 ? `0x${raw.toString(16)}` : raw))
      .join(" | "),
  round: ({ round }) => round,
  states: ({ states }) => pairs(states),
  every: ({ every }) => every && `${String(every)}ms`,
  kind: ({ kind }) => kind,
  metric: ({ metric }) => metric,
  labels: ({ labels }) => pairs(labels),
  unit: ({ unit }) => unit,
  description: ({ help }) => help,
};

/** The rows as a map that needs no option. `order` is for rows that name none. */
export function cleanCsv(rows: readonly MapRow[], order: ByteOrder | undefined): string {
  const points = rows.map((row) => {
    const usual = row.point.table && holdsBits(row.point.table) ? undefined : order;
    return { ...row.point, order: lacksOrder(row, { order }) ? "ABCD" : (row.point.order ?? usual) };
  });
  const columns = Object.entries(COLUMNS)
    .map(([header, cellOf]) => [header, ...points.map((point) => csvCell(cellOf(point)))])
    .filter((cells) => cells.slice(1).some(Boolean));
  const names = ["name", ...rows.map(({ name }) => name)];
  const lines = names.map((name, at) => [name, ...columns.map((cells) => cells[at])].join(","));
  // The byte-order mark tells Excel that the file is UTF-8.
  return `\ufeff${lines.join("\n")}\n`;
}

function csvCell(cell: Cell): string {
  if (typeof cell !== "string") return cell === undefined || cell === false ? "" : String(cell);
  // A space keeps a spreadsheet from running a vendor's text as a formula. Reading trims it.
  const text = /^[=+@-]/.test(cell) ? ` ${cell}` : cell;
  return /[",]|^ /.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}
