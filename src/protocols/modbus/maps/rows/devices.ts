// One file may list several devices, with a column that tells them apart. A map describes one.
import { setting } from "../../../../tables/setting.ts";
import type { Columns } from "../columns/assign.ts";
import { cellOf, type Column, reference } from "../columns/column.ts";
import { LIKELY_BUS_ADDRESS } from "../columns/headers.ts";
import type { MapRow } from "./read-row.ts";

const BUS_ADDRESS = /^(slave|slaveid|slaveaddress|unitid|deviceid|deviceaddress|station)$/;
const MODEL = /^(device|model|profile|product|equipment|meter|gerat|modell)(name|type?)?$|^type?$/;

/** A fault if the rows have several addresses on the bus. */
export function severalDevices(rows: readonly MapRow[], { unread }: Columns): string[] {
  return unread
    .filter((column) => BUS_ADDRESS.test(column.key) && devicesIn(rows, column).length > 1)
    .map((column) => `"${column.title}" names several devices, ${advice(rows, column)}`);
}

/**
 * A warning if rows of several models claim one name or one register, which parts of one device do not, or if
 * the rows differ in what may be their address on the bus.
 */
export function severalModels(rows: readonly MapRow[], { unread }: Columns): string[] {
  const clash = (column: Column): boolean => {
    const owners = new Map<string, string>();
    return rows.some(({ cells, point: { table, address, bit, bits, byte } }) => {
      const model = cellOf(cells.row, column);
      return [cells.text("name"), [table, address, bit ?? bits, byte].join()].some((claim) => {
        if (!model || !claim) return false;
        if (!owners.has(claim)) owners.set(claim, model);
        return owners.get(claim) !== model;
      });
    });
  };
  return unread
    .filter((column) =>
      MODEL.test(column.key)
        ? clash(column)
        : (LIKELY_BUS_ADDRESS.test(column.key) && devicesIn(rows, column).length > 1) ||
          isUnitId(rows, column),
    )
    .map((column) => `"${column.title}" seems to name several devices, ${advice(rows, column)}`);
}

/** Numbers under "unit", beside another column of units. An empty cell may stand for the usual device. */
function isUnitId(rows: readonly MapRow[], column: Column): boolean {
  if (column.key !== "unit") return false;
  const ids = new Set(rows.map(({ cells }) => cellOf(cells.row, column)));
  return ids.size > 1 && [...ids].every((id) => /^\d{0,3}$/.test(id));
}

function devicesIn(rows: readonly MapRow[], column: Column): string[] {
  return [...new Set(rows.map(({ cells }) => cellOf(cells.row, column)).filter(Boolean))];
}

function advice(rows: readonly MapRow[], column: Column): string {
  const pick = setting("only", [`${column.title}=${devicesIn(rows, column)[0]}`]);
  return (
    `and a map describes one: pick its rows, as in ${pick}, ` +
    `or to read all from one device, set ${setting("ignore", [reference(column)])}`
  );
}
