import { ConfigError } from "../../../../base/errors.ts";
import { MOST_POINTS } from "../../points/name-points.ts";
import { addressesOf } from "./neighbours.ts";
import type { MapRow } from "./read-row.ts";

/** "voltage" of the type "U16[3]" is the points voltage_1, voltage_2 and voltage_3, one after the other. */
export function splitArrays(rows: readonly MapRow[]): MapRow[] {
  if (rows.reduce((sum, { elements = 0 }) => sum + elements, 0) > MOST_POINTS)
    throw new ConfigError(
      `its arrays have over ${MOST_POINTS} elements, and a job has up to ${MOST_POINTS} points`,
    );
  return rows.flatMap(elementsOf);
}

function elementsOf(row: MapRow): MapRow[] {
  const { cells, point, name, elements } = row;
  const { address } = point;
  if (!elements || address === undefined || cells.faults.length > 0) return [row];
  return Array.from({ length: elements }, (_, at) => ({
    cells,
    name: name && `${name}_${at + 1}`,
    point: { ...point, address: address + at * addressesOf(point) },
  }));
}
