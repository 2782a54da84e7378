import { parseMap } from "../../../src/modbus/maps/parse-map.ts";
import { namePoints } from "../../../src/modbus/points/name-points.ts";

/** Reads a map from its text or bytes. By default its addresses are `wire`, in the holding table. */
export function parse(content, options = {}) {
  const { entries, notes } = parseMap(Buffer.from(content), {
    addresses: "wire",
    table: "holding",
    ...options,
  });
  return { points: namePoints(entries, {}), notes };
}

/** The point of a map with one row, which has these cells beside or in place of the usual ones. */
export function pointWith(cells, options) {
  const row = { name: "a", address: "7", type: "uint16", ...cells };
  return parse(`${Object.keys(row).join("\t")}\n${Object.values(row).join("\t")}`, options).points[0];
}
