import { type Command, InvalidArgumentError, Option } from "commander";
import { ConfigError } from "../base/errors.ts";
import { namesOf, parseOptions, pick } from "../base/options.ts";
import { tableOfBase } from "../protocols/modbus/maps/addresses.ts";
import { attempt } from "../protocols/modbus/maps/cells.ts";
import { ownNotation } from "../protocols/modbus/maps/parse-map.ts";
import { readTableFile } from "../tables/table-file.ts";
import type { LoadedPoints } from "../protocols/modbus/maps/map-file.ts";
import { type MapOptions, mapSchema, type Notation, NOTATIONS } from "../protocols/modbus/maps/options.ts";
import { planFrom, type PlanOptions } from "../protocols/modbus/points/plan-options.ts";
import type { ReadPlan } from "../protocols/modbus/points/plan/read-plan.ts";
import { TABLES } from "../protocols/modbus/wire/functions.ts";
import { BYTE_ORDERS } from "../points/decode.ts";
import { withFlags } from "../tables/setting.ts";

export interface MapFlags extends Partial<Omit<MapOptions, "file">>, Pick<PlanOptions, "order" | "maxGap"> {
  map?: string;
}

type Convert = (text: string) => unknown;
const trim: Convert = (text) => text.trim();

export const NOTATION_ADVICE = "the first holding register is 0 in wire, 1 in one-based and 40001 in modicon";

/** `--map`, and a flag for each option of a map. */
export function addMapFlags(command: Command): void {
  addMapOptionFlags(command.option("--map <file>", "a register map, as CSV, TSV or xlsx"));
}

export function addMapOptionFlags(command: Command): void {
  command
    .option("--sheet <name>", "the sheet of a workbook")
    .addOption(new Option("--addresses <notation>", "how addresses are written").choices(NOTATIONS))
    .option("--address-base <number>", "how the map writes the first register, such as 40000", Number)
    .addOption(new Option("--table <name>", "the table, where nothing else names it").choices(TABLES))
    .addOption(pairsOption("--tables", "the vendor's table codes", "3=input,4=holding"))
    .option("--type <name>", "the type, where the map names none")
    .addOption(pairsOption("--types", "the vendor's type codes", "2=int16*0.1,6=uint16"))
    .addOption(new Option("--order <name>", "the byte order, where the map names none").choices(BYTE_ORDERS))
    .addOption(pairsOption("--columns", "which column holds what", "name=Signal,address=2", column))
    .option("--ignore <columns>", "columns to leave unread, as in Gain,5", listFlag(column))
    .option("--only <rows>", "the rows to read, as in energy,volt*,40,100-120,Model=A7", listFlag(trim))
    .addOption(
      new Option("--bad-rows <action>", "what to do if some rows cannot be read").choices(["refuse", "skip"]),
    )
    .option("--radix <base>", "10 or 16: the base of addresses without 0x", Number)
    .option("--decimal <mark>", "the map's decimal mark")
    .option("--separator <character>", "what separates the map's cells")
    .option("--encoding <name>", "the map's character encoding");
}

/** The options that the flags give. `addresses` is absent if neither they nor the file settle it. */
export function mapOptionsOf(flags: MapFlags, file?: string): Partial<MapOptions> {
  const given = pick(flags, namesOf(mapSchema.shape));
  const ofFile = (file: string): Notation | undefined =>
    attempt(() => ownNotation(readTableFile(file), parseOptions(mapSchema, { ...given, file })));
  const addresses = flags.addresses ?? notationOfBase(flags) ?? (file ? ofFile(file) : undefined);
  return { ...(addresses && { addresses }), ...given };
}

/** A base of 40000 alone is the Modicon notation, counted from 0. */
function notationOfBase({ addressBase, table }: MapFlags): Notation | undefined {
  if (addressBase === undefined) return undefined;
  return tableOfBase(addressBase) && !table ? "modicon" : "wire";
}

/** The plan for `--map`, if it was given. Without `--addresses`, it takes `notation` or refuses. */
export function planOfFlags(flags: MapFlags, notation?: Notation): (ReadPlan & LoadedPoints) | undefined {
  const { map: file, order, maxGap } = flags;
  if (file === undefined) return undefined;
  const { addresses = notation, ...options } = mapOptionsOf(flags, file);
  if (!addresses) throw new ConfigError(`--map needs --addresses: ${NOTATION_ADVICE}`);
  const plan = inFlagWords(() => planFrom({ map: { ...options, file, addresses }, order, maxGap }));
  return { ...plan, notes: plan.notes.map(withFlags) };
}

/** Runs `read`, and names flags in place of options in its faults. */
export function inFlagWords<Result>(read: () => Result): Result {
  try {
    return read();
  } catch (error) {
    throw error instanceof ConfigError ? new ConfigError(error.faults.map(withFlags)) : error;
  }
}

/** The flag may be given several times. */
function pairsOption(flag: string, help: string, example: string, convert: Convert = trim): Option {
  return new Option(`${flag} <pairs>`, `${help}, as in ${example}`).argParser((text, before: object = {}) => {
    const pairs = text.split(/,(?=[^,=]+=)/).map((pair) => {
      const [, key, value] = /^\s*([^=]*[^=\s])\s*=(.+)$/.exec(pair) ?? [];
      if (!key || !value) throw new InvalidArgumentError(`Write pairs such as ${example}.`);
      return [key, convert(value)] as const;
    });
    return { ...before, ...Object.fromEntries(pairs) };
  });
}

function listFlag(convert: Convert) {
  return (text: string, before: unknown[] = []): unknown[] => [...before, ...text.split(",").map(convert)];
}

function column(text: string): string | number {
  return /^\s*\d+\s*$/.test(text) ? Number(text) : text.trim();
}
