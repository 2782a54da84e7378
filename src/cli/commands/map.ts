import { statSync, writeFileSync } from "node:fs";
import { basename } from "node:path";
import type { Command } from "commander";
import { ConfigError, faultsOf, messageOf } from "../../base/errors.ts";
import { parseOptions } from "../../base/options.ts";
import { printable } from "../../base/text.ts";
import { cleanCsv } from "../../protocols/modbus/maps/clean-csv.ts";
import { groupOf } from "../../protocols/modbus/maps/columns/groups.ts";
import { FIELDS } from "../../protocols/modbus/maps/columns/headers.ts";
import { type MapOptions, mapSchema } from "../../protocols/modbus/maps/options.ts";
import { NO_TABLE, type ParsedMap, parseMap } from "../../protocols/modbus/maps/parse-map.ts";
import { describePlace, describeType } from "../../protocols/modbus/points/plan/read-plan.ts";
import { flagOf, type SettingValue, shellWord, sourceOf, withFlags } from "../../tables/setting.ts";
import { readTableFile } from "../../tables/table-file.ts";
import { addExamples } from "../flags.ts";
import {
  addMapOptionFlags,
  inFlagWords,
  type MapFlags,
  mapOptionsOf,
  NOTATION_ADVICE,
} from "../map-flags.ts";
import { print } from "../output.ts";
import { formatTable } from "../table.ts";

const SAMPLE_SIZE = 12;
const LONGEST_EXAMPLES = 50;
const MEANINGS: Record<string, string> = { scale: "scale (multiplies)", divisor: "divisor (divides)" };

interface MapCommandFlags extends MapFlags {
  out?: string;
  all?: boolean;
}

export function addMapCommand(program: Command): void {
  const command = program
    .command("map")
    .description("Show how a register map is understood, and what is still open. It needs no device.")
    .argument("<file>", "a vendor's table, as CSV, TSV or xlsx")
    .option("--all", "list every point, not a sample")
    .option("--out <file>", "write the points as a clean CSV, which loads with no option")
    .action(map);
  addMapOptionFlags(command);
  addExamples(
    command,
    "pollwright map meter.xlsx",
    "pollwright map meter.xlsx --sheet Registers --addresses one-based --table input",
    "pollwright map meter.csv --addresses modicon --only 40001-40040 --out jobs/_meter.csv",
  );
}

function map(file: string, flags: MapCommandFlags): void {
  const { parsed, unanswered } = inFlagWords(() => preview(file, flags));
  const { faults, warnings, notes } = parsed;
  section("Columns", formatTable(columnRows(parsed, flags)));
  section(`Points: ${parsed.points.length}`, pointLines(parsed, flags));
  section("Notes", notes.filter((note) => !note.startsWith("columns not read")).map(bullet));
  section("Open questions", [...unanswered, ...warnings].map(bullet));
  if (faults.length > 0) throw new ConfigError(faults.map((fault) => `${file}: ${withFlags(fault)}`));
  if (unanswered.length > 0) {
    if (flags.out)
      throw new ConfigError(
        unanswered.map((question) => `--out needs an answer first: ${withFlags(question)}`),
      );
    return print("Run this again with the answers, to get the options for a job.");
  }
  if (flags.out === undefined) return printUse(file, flags);
  writeCleanCsv(flags.out, file, cleanCsv(parsed.rows, flags.order));
  print(`Wrote ${printable(flags.out)}.\n`);
  printUse(flags.out, {});
}

/** Where the flags leave the notation or the table open, it assumes one, so that there is something to show. */
function preview(file: string, flags: MapFlags): { parsed: ParsedMap; unanswered: string[] } {
  const given = mapOptionsOf(flags, file);
  const options = parseOptions(mapSchema, { addresses: "wire", ...given, file }) as MapOptions;
  try {
    const bytes = readTableFile(file);
    const unanswered: string[] = [];
    const parse = (): ParsedMap => parseMap(bytes, options, { order: flags.order });
    let parsed = parse();
    if (!given.addresses) {
      const cells = parsed.columns.byField.address?.cells ?? [];
      if (cells.filter((cell) => /^[34]\d{4,5}\b/.test(cell)).length > cells.length / 2)
        options.addresses = "modicon";
      else if (parsed.faults.some((fault) => fault.includes("neighbour's"))) options.addresses = "one-based";
      if (options.addresses !== "wire") parsed = parse();
      unanswered.push(
        `how does the map count? Set --addresses: ${NOTATION_ADVICE}. The points above assume ${options.addresses}`,
      );
    }
    if (parsed.faults.includes(NO_TABLE)) {
      options.table = "holding";
      parsed = parse();
      unanswered.push(`${NO_TABLE}. The points above assume holding`);
    }
    return { parsed, unanswered };
  } catch (error) {
    throw new ConfigError(faultsOf(error).map((fault) => `${file}: ${fault}`));
  }
}

function columnRows({ columns }: ParsedMap, { ignore }: MapFlags): string[][] {
  const { all, byField, groups, unread } = columns;
  const rows = all.flatMap((column) => {
    const fields = FIELDS.filter((field) => byField[field] === column);
    if (fields.length === 0 && column.cells.length === 0) return [];
    const meaning = fields.map((field) => MEANINGS[field] ?? field).join(", ") || groupOf(column, groups);
    const unused = ignore && !unread.includes(column) ? "(ignored)" : "(not read)";
    const cells = [...new Set(column.cells)].slice(0, 4).join(" | ");
    const examples = cells.length > LONGEST_EXAMPLES ? `${cells.slice(0, LONGEST_EXAMPLES)}...` : cells;
    return [[String(column.index + 1), column.title, meaning ?? unused, examples]];
  });
  return [["", "HEADER", "READ AS", "CELLS"], ...rows];
}

/** The sample has a point of each type and scale before it has a second of any. */
function pointLines({ points }: ParsedMap, { all }: MapCommandFlags): string[] {
  const kinds = new Map(points.toReversed().map((point) => [`${point.table} ${describeType(point)}`, point]));
  const sample = new Set(
    [...new Set([...[...kinds.values()].reverse(), ...points])].slice(0, all ? Infinity : SAMPLE_SIZE),
  );
  const rows = points
    .filter((point) => sample.has(point))
    .map((point) => [point.name, describePlace(point), describeType(point), point.unit?.slice(0, 20) ?? ""]);
  if (rows.length === 0) return [];
  const more = points.length - rows.length;
  return [
    ...formatTable([["NAME", "WIRE ADDRESS", "TYPE", "UNIT"], ...rows]),
    ...(more > 0 ? [`... and ${more} more: --all lists them`] : []),
  ];
}

function printUse(file: string, flags: MapFlags): void {
  const { order } = flags;
  const options = Object.entries(mapOptionsOf(flags)) as [string, SettingValue][];
  const words = [...options, ...(order ? [["order", order] as const] : [])].map(([name, value]) =>
    flagOf(name, value),
  );
  section("Compare with the device's display", [
    ["pollwright read ENDPOINT --map", shellWord(file), ...words].join(" "),
  ]);
  const url = `./${basename(file).replace(/[%#?\\]/g, encodeURIComponent)}`;
  section("Options for pollModbus, in a job next to the file", [
    "map: {",
    `  file: new URL(${JSON.stringify(url)}, import.meta.url),`,
    ...options.map(([name, value]) => `  ${name}: ${sourceOf(value)},`),
    "},",
    ...(order ? [`order: "${order}",`] : []),
  ]);
}

function writeCleanCsv(out: string, source: string, csv: string): void {
  const [target, original] = [out, source].map((path) => statSync(path, { throwIfNoEntry: false }));
  if (target && target.ino === original?.ino && target.dev === original.dev)
    throw new ConfigError("--out names the map itself: choose another file");
  try {
    writeFileSync(out, csv);
  } catch (error) {
    throw new ConfigError(`--out: ${messageOf(error)}`);
  }
}

function section(title: string, lines: readonly string[]): void {
  if (lines.length > 0) print(`${[title, ...lines.map((line) => `  ${printable(line)}`)].join("\n")}\n`);
}

function bullet(message: string): string {
  return `- ${withFlags(message)}`;
}
