import { type Command, InvalidArgumentError, Option } from "commander";
import { ConfigError } from "../base/errors.ts";
import type { LoadedPoints } from "../modbus/maps/map-file.ts";
import { type MapOptions, type Notation, NOTATIONS } from "../modbus/maps/options.ts";
import { planFrom, type PlanOptions } from "../modbus/points/plan-options.ts";
import type { ReadPlan } from "../modbus/points/plan/read-plan.ts";
import { BYTE_ORDERS } from "../modbus/points/values/order.ts";
import { TABLES } from "../modbus/wire/functions.ts";

export interface MapFlags extends Partial<Omit<MapOptions, "file">>, Pick<PlanOptions, "order" | "maxGap"> {
  map?: string;
}

/** `--map`, and a flag for each option of a map. */
export function addMapFlags(command: Command): void {
  command
    .option("--map <file>", "a register map, as CSV or TSV")
    .addOption(new Option("--addresses <notation>", "how addresses are written").choices(NOTATIONS))
    .addOption(new Option("--table <name>", "the table, where nothing else names it").choices(TABLES))
    .option("--type <name>", "the type, where the map names none")
    .addOption(new Option("--order <name>", "the byte order, where the map names none").choices(BYTE_ORDERS))
    .option("--columns <pairs>", "which column holds what, as in name=Signal,address=2", columnsFlag)
    .option("--ignore <columns>", "columns to leave unread, as in Gain,5", (text) =>
      text.split(",").map(column),
    )
    .option("--radix <base>", "10 or 16: the base of addresses without 0x", Number)
    .option("--decimal <mark>", "the map's decimal mark")
    .option("--separator <character>", "what separates the map's cells")
    .option("--encoding <name>", "the map's character encoding");
}

/** The plan for `--map`, if it was given. Without `--addresses`, it takes `notation` or refuses. */
export function planOfFlags(flags: MapFlags, notation?: Notation): (ReadPlan & LoadedPoints) | undefined {
  const { map: file, addresses = notation, order, maxGap } = flags;
  const { table, type, columns, ignore, radix, decimal, separator, encoding } = flags;
  if (file === undefined) return undefined;
  if (!addresses) {
    throw new ConfigError(
      "--map needs --addresses: the first holding register is 0 in wire, 1 in one-based and 40001 in modicon",
    );
  }
  const map = { file, addresses, table, type, columns, ignore, radix, decimal, separator, encoding };
  return planFrom({ map, order, maxGap });
}

function columnsFlag(text: string, before: object = {}): object {
  const pairs = text.split(/,(?=\s*\w+=)/).map((pair) => {
    const [, field, wanted] = /^\s*(\w+)=(.+)$/.exec(pair) ?? [];
    if (!field || !wanted) throw new InvalidArgumentError("Write pairs such as name=Signal,address=2.");
    return [field, column(wanted)] as const;
  });
  return { ...before, ...Object.fromEntries(pairs) };
}

function column(text: string): string | number {
  return /^\s*\d+\s*$/.test(text) ? Number(text) : text.trim();
}
