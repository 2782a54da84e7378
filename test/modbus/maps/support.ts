import { ConfigError } from "../../../src/base/errors.ts";
import { parseMap } from "../../../src/protocols/modbus/maps/parse-map.ts";

/** Reads a map from its text or bytes. By default its addresses are `wire`, in the holding table. */
export function parse(content, options = {}) {
  const parsed = parseMap(Buffer.from(content), { addresses: "wire", table: "holding", ...options });
  if (parsed.faults.length > 0) throw new ConfigError(parsed.faults);
  return parsed;
}

/** A map with one row, which has these cells beside or in place of the usual ones. */
export function mapWith(cells, options) {
  const row = { name: "a", address: "7", type: "uint16", ...cells };
  return parse(`${Object.keys(row).join("\t")}\n${Object.values(row).join("\t")}`, options);
}

export const pointWith = (cells, options) => mapWith(cells, options).points[0];

/** One option of each point. */
export const each = (option, content, options) =>
  parse(content, options).points.map((point) => point[option]);

export const warningsOf = (content, options) => parse(content, options).warnings.join("\n");
