import { countOf, patternsOf } from "../../../../tables/numbers.ts";
import { setting } from "../../../../tables/setting.ts";
import type { Point } from "../../points/point.ts";
import { holdsBits, type Table } from "../../wire/functions.ts";
import { type Location, locationOf, splitBit, tableOfBase } from "../addresses.ts";
import { attempt, durationOf, kindOf, labelsOf, statesOf } from "../cells.ts";
import { snakeCase } from "../names.ts";
import { meaningOf, tableOf, tableOfFunction } from "../spellings.ts";
import { typeOf } from "../types.ts";
import type { Conventions } from "./conventions.ts";
import { layoutOf } from "./layout.ts";
import { RowCells } from "./row-cells.ts";
import { scalingOf } from "./scaling.ts";
import type { PointRow } from "./sections.ts";

/** A row as a point, as far as its cells could be read. */
export interface MapRow {
  readonly cells: RowCells;
  readonly point: Partial<Point>;
  name: string;
  /** For an array, of which `point` is the first. */
  readonly elements?: number | undefined;
}

export function readRow({ row, heading, otherHeader }: PointRow, conventions: Conventions): MapRow {
  const cells = new RowCells(row, conventions);
  const location = cells.read("address", (cell) =>
    locationOf(withCoilZero(splitBit(cell).address, cells), conventions),
  );
  if (!cells.text("address")) cells.refuse("address", "it is empty");
  const table = tableOfRow(cells, location, heading);
  const spelling = cells.read("type", (cell) => typeOf(cell, conventions.options.types)) ?? {};
  const layout = layoutOf(cells, spelling, table, location);
  const name = snakeCase(cells.text("name"));
  const point: Partial<Point> = {
    table,
    address: location?.address,
    nextWords: cells.read("nextWords", (cell) =>
      cell.split(/ ?[;, ] ?/).map((each) => locationOf(each, conventions).address),
    ),
    ...layout,
    order: layout.order ?? (table && holdsBits(table) ? undefined : heading?.order),
    ...scalingOf(cells, layout.type, spelling.scale, table),
    missing: cells.read("missing", (cell) => patternsOf(cell, conventions.decimal)),
    metric: cells.read("metric", snakeCase),
    labels: cells.read("labels", labelsOf),
    kind: cells.read("kind", kindOf),
    round: cells.read("round", countOf),
    states: cells.read("states", statesOf),
    every: cells.read("every", durationOf),
    help: cells.text("help") || (name ? undefined : cells.text("name") || undefined),
  };
  if (otherHeader) {
    cells.faults.length = 0;
    cells.faults.push(
      `the header on ${otherHeader} has other columns than the first: give each part a file of its own`,
    );
  }
  return { cells, point, name, elements: spelling.elements };
}

/** Among Modicon addresses of six digits, the coil 016385 may have lost its zero, and look like a discrete input. */
function withCoilZero(address: string, cells: RowCells): string {
  const { addresses, columns } = cells.conventions;
  if (addresses !== "modicon" || !/^1\d{4}$/.test(address)) return address;
  const table =
    attempt(() => tableOfFunction(cells.text("function"))) ?? attempt(() => tableOf(cells.text("table"), ""));
  return table === "coil" && columns.address?.cells.some((cell) => /^[134]\d{5}$/.test(cell))
    ? `0${address}`
    : address;
}

/** The row's own cells come first, then the options, and then the heading above it. */
function tableOfRow(
  cells: RowCells,
  location: Location | undefined,
  heading: PointRow["heading"],
): Table | undefined {
  const { table: usual, tables, addressBase, addresses } = cells.conventions.options;
  // A column that was only guessed to hold functions refuses no row whose table is known without it.
  const mayPass =
    cells.conventions.guessed.has("function") && Boolean(cells.text("table") || (usual ?? location?.table));
  const inCells = [
    cells.read("table", (cell) => meaningOf(cell, tables) ?? tableOf(cell, cells.header("table"))),
    cells.read(
      "function",
      (cell) =>
        meaningOf(cell, tables) ?? (mayPass ? attempt(() => tableOfFunction(cell)) : tableOfFunction(cell)),
    ),
  ].filter(Boolean);
  const [stated, other] = new Set([...inCells, location?.table].filter(Boolean));
  if (other) cells.refuse("table", `the row's cells disagree, with both ${stated} and ${other}`);
  const cell = cells.text("address");
  const short = /^([134])(\d{3})$/.exec(cell);
  if (short && location?.table && inCells.length === 0)
    cells.refuse(
      "address",
      `"${cell}" could be a coil or short for ${short[1]}0${short[2]}: write five digits`,
    );
  if (stated || addresses === "modicon" || cells.text("table") || (cells.text("function") && !mayPass))
    return stated;
  if (usual && heading && heading.table !== usual) {
    cells.refuse(
      "table",
      `the heading on ${heading.place} names the ${heading.table} table, and the row would be read from ${usual}: leave out ${setting("table", usual)}, so that the headings decide`,
    );
  }
  return (
    usual ??
    tableOfBase(addressBase) ??
    heading?.table ??
    cells.refuse("table", `it is empty: for rows that name none, set ${setting("table", "TABLE")}`)
  );
}
