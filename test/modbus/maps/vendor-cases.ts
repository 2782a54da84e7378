import { readFileSync } from "node:fs";
import { Command } from "commander";
import { faultsOf } from "../../../src/base/errors.ts";
import { addMapFlags, mapOptionsOf, planOfFlags } from "../../../src/cli/map-flags.ts";
import { cleanCsv } from "../../../src/protocols/modbus/maps/clean-csv.ts";
import { parseMap } from "../../../src/protocols/modbus/maps/parse-map.ts";

function parseFlags(file, flags) {
  const command = new Command().exitOverride();
  addMapFlags(command);
  return command.parse(["--map", file, ...flags], { from: "user" }).opts();
}

/** What `pollwright map FILE FLAGS --out` writes. */
export function cleanCsvWithFlags(file, flags) {
  const given = parseFlags(file, flags);
  return cleanCsv(parseMap(readFileSync(file), mapOptionsOf(given), given).rows, given.order);
}

/** A point, without the difference between a default and the same thing said outright. */
export const meaningOf = (point) =>
  Object.fromEntries(
    Object.entries({ ...point, scale: point.scale ?? 1 }).filter(([, value]) => value !== undefined),
  );

/** What `--map FILE FLAGS` gives: its points, if it is not refused, and what it says. */
export function loadWithFlags(file, flags) {
  try {
    const { points, notes } = planOfFlags(parseFlags(file, flags));
    return { points, said: notes.filter((note) => !note.includes("columns not read")) };
  } catch (error) {
    return { said: faultsOf(error).map((fault) => fault.replace(file, "")) };
  }
}

/** Whether a point reads the same place in the same way as the expected one. */
export function isPoint(point, expected) {
  const { table, address, type, order, scale = 1, bit, byte, length } = expected;
  const hasOrder = order !== undefined && !/^(bool|u?int8)$/.test(type);
  return (
    point.table === table &&
    point.address === address &&
    point.type === type &&
    (!hasOrder || (point.order ?? "ABCD") === order) &&
    Math.abs((point.scale ?? 1) / scale - 1) < 1e-9 &&
    point.bit === bit &&
    (byte === undefined || point.byte === byte) &&
    (length === undefined || point.size === length)
  );
}
