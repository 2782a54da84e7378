// What rows show only together: repeats, shared registers, overlaps, and values that are cut in two.
import { sizeOf } from "../../../../points/formats.ts";
import { toJson } from "../../../../base/json.ts";
import { setting } from "../../../../tables/setting.ts";
import type { Point } from "../../points/point.ts";
import { holdsBits } from "../../wire/functions.ts";
import type { MapRow } from "./read-row.ts";

const HALF = /^(.+)_(h|l|hi|lo|high|low|msw|lsw|msb|lsb)(_?word)?$/;
/** A name keeps only Latin letters, so this is for the cell. */
const HALF_IN_OTHER_SCRIPTS = /^(.*[^\p{ASCII}])[ _(（-]*([HL]|[高低](位|字|16位))[)）]?$/u;

/**
 * Leaves out a row that repeats an earlier one, and the second register of a value that has a row for each,
 * as merged cells give it.
 */
export function withoutRepeats(rows: readonly MapRow[]): MapRow[] {
  const seen = new Set<string>();
  let last: MapRow | undefined;
  return rows.filter((row) => {
    const { name, point } = row;
    const key = toJson([name, { ...point, help: undefined }]);
    const distance = (point.address ?? NaN) - (last?.point.address ?? NaN);
    const isSameValue =
      name !== "" &&
      last?.name === name &&
      last.point.table === point.table &&
      last.point.type === point.type;
    if (row.cells.faults.length === 0) {
      if (seen.has(key) || (isSameValue && distance > 0 && distance < addressesOf(point))) return false;
      seen.add(key);
    }
    last = row;
    return true;
  });
}

/** Adds faults and warnings to the rows. */
export function checkNeighbours(rows: readonly MapRow[]): void {
  const registers = rows.filter(
    ({ point: { table, address } }) => table && !holdsBits(table) && address !== undefined,
  );
  const sorted = registers.toSorted(
    ({ point: one }, { point: other }) =>
      String(one.table).localeCompare(String(other.table)) || Number(one.address) - Number(other.address),
  );
  refuseSharedRegisters(sorted);
  for (const [at, row] of sorted.entries()) {
    const next = sorted[at + 1];
    warnOfTextLength(row, next);
    if (!next || next.point.table !== row.point.table) continue;
    const distance = Number(next.point.address) - Number(row.point.address);
    warnOfOverlap(row, next, distance);
    warnOfHalves(row, next, distance);
    warnOfWideInt(row, distance);
  }
}

/** Flags or bytes that share a register must each say which part is theirs, or all would read alike. */
function refuseSharedRegisters(rows: readonly MapRow[]): void {
  const sharing = new Map<string, MapRow[]>();
  for (const row of rows) {
    const { table, address, type, bit, bits, byte } = row.point;
    const isUnplaced = type === "bool" ? bit === undefined : byte === "low" && !bits && !statesItsByte(row);
    const key = `${table} ${address} ${type === "bool"}`;
    if (isUnplaced && !sharing.get(key)?.push(row)) sharing.set(key, [row]);
  }
  for (const { cells, point } of [...sharing.values()].filter(({ length }) => length > 1).flat()) {
    const [part, field] = point.type === "bool" ? (["flag", "bit"] as const) : (["byte", "byte"] as const);
    cells.refuse(
      field,
      `another ${part} lies in ${point.table} ${point.address} too: give each its ${field} in a column, and set ${setting("columns", { [field]: "HEADER" })}`,
    );
  }
}

function statesItsByte({ cells }: MapRow): boolean {
  return cells.text("byte") !== "" || /(l|lo|low|be)$/i.test(cells.text("type"));
}

function warnOfOverlap({ cells, point }: MapRow, next: MapRow, distance: number): void {
  const isPart = next.point.type === "bool" || next.point.bits;
  if (distance > 0 && distance < addressesOf(point) && !isPart && !point.nextWords)
    cells.warn(
      "type",
      `"${cells.text("type") || point.type}" runs into the next row's register: check the type and the address in the manual`,
    );
}

/** A string's count may be in characters, unless the other rows, the next address or our own header show otherwise. */
function warnOfTextLength({ cells, point: { type, address = 0, length = 1 } }: MapRow, next?: MapRow): void {
  const { lengthUnit, options } = cells.conventions;
  const header = cells.header("length");
  const isShown = lengthUnit !== undefined || next?.point.address === address + length;
  const isSaid = header === "length" || options.columns?.length !== undefined;
  if (type === "string" && length > 1 && /^\d+$/.test(cells.text("length")) && !isShown && !isSaid)
    cells.warn(
      "length",
      `"${length}" was read as registers: if it counts characters, set ${setting("columns", { bytes: header })}, ` +
        `and if not, ${setting("columns", { length: header })}`,
    );
}

/** "Energy H" and "Energy L", or notes that say "high word" and "low word". */
function warnOfHalves(row: MapRow, next: MapRow, distance: number): void {
  const pair = [row, next];
  if (distance !== 1 || !pair.every(({ point }) => point.type?.endsWith("int16"))) return;
  const [stem, other] = pair.map(
    ({ name, cells }) => (HALF.exec(name) ?? HALF_IN_OTHER_SCRIPTS.exec(cells.text("name")))?.[1],
  );
  const isNamed = stem && stem === other && !/limit|alarm|warn|thresh/.test(stem);
  const isNoted = pair.every(({ cells }) => /\b(high|low|upper|lower)[ -]word\b/i.test(cells.text("help")));
  // A row with a fault may be skipped, and its warnings with it.
  const { cells } = row.cells.faults.length === 0 ? row : next;
  if (isNamed || isNoted)
    cells.warn(
      "name",
      `"${cells.text("name")}" and its neighbour may be the halves of one number, and are read apart: to join them, make them one row of 32 bits`,
    );
}

/** INT has 16 bits in a PLC, and 32 in a table that also has SHORT, or that leaves a register free after it. */
function warnOfWideInt({ cells, point }: MapRow, distance: number): void {
  const cell = cells.text("type");
  const { columns, options } = cells.conventions;
  if (!/^u?int$/i.test(cell) || addressesOf(point) > 1 || options.types?.[cell] || cells.text("length"))
    return;
  if (distance === 2 || columns.type?.cells.some((other) => /^u?short$/i.test(other)))
    cells.warn(
      "type",
      `"${cell}" was read as 16 bits: if it has 32, set ${setting("types", { [cell]: `${cell.toLowerCase()}32` })}`,
    );
}

export function addressesOf({ type, length = 1, wide }: Partial<Point>): number {
  if (!type || type === "bool" || type === "string") return length;
  return sizeOf(type) / (wide ? 2 : 1);
}
