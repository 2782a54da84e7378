import { type Command, InvalidArgumentError, Option } from "commander";
import { toJson } from "../../base/json.ts";
import type { ModbusHandle } from "../../protocols/modbus/client/handle.ts";
import { complaintOf, DeviceReader, resultOfDevice } from "../../protocols/modbus/sunspec/device-reader.ts";
import { isShown } from "../../protocols/modbus/sunspec/model.ts";
import type { ModelValues } from "../../protocols/modbus/sunspec/model-reader.ts";
import { parseSunSpecSettings } from "../../protocols/modbus/sunspec/options.ts";
import { resultOf } from "../../points/options.ts";
import type { Clock } from "../../time/clock.ts";
import { print } from "../output.ts";
import { formatTable } from "../table.ts";
import { showValue } from "./show-value.ts";

export interface SunSpecFlags {
  sunspec?: boolean;
  models?: number[];
  base?: number;
  definitions?: string[];
}

export function addSunSpecFlags(command: Command): void {
  const needsSunSpec = (option: Option): Command => command.addOption(option.implies({ sunspec: true }));
  command.option("--sunspec", "read all that a SunSpec device says about itself");
  needsSunSpec(new Option("--models <ids>", "the SunSpec models to read, such as 1,103").argParser(modelIds));
  const base = new Option("--base <address>", "where the SunSpec marker is, if not at 40000, 0 or 50000");
  needsSunSpec(base.argParser(Number));
  needsSunSpec(new Option("--definitions <files...>", "JSON files that define more SunSpec models"));
}

/** Prints what could be read, and then rejects if that was not everything. */
export async function readSunSpec(
  device: ModbusHandle,
  clock: Clock,
  { unit, models, definitions, base, json }: SunSpecFlags & { unit: number; json?: boolean },
): Promise<void> {
  const settings = parseSunSpecSettings({ models, definitions, base });
  const read = await new DeviceReader(settings, unit, clock).read(device);
  if (json) print(toJson(resultOfDevice(read), 2));
  else {
    const rows = read.models.flatMap(rowsOf);
    const valued = rows.filter((row) => row !== undefined);
    formatTable([["MODEL", "NAME", "VALUE", "UNIT", "WIRE ADDRESS", "READING"], ...valued]).forEach(print);
    if (valued.length < rows.length)
      print(`Points with no value: ${rows.length - valued.length}. --json lists them.`);
    const unknown = read.unknownModels.map(({ id }) => id).join(", ");
    if (unknown) print(`Unknown models: ${unknown}. --definitions can add them.`);
  }
  const failure = read.failure ?? complaintOf(read);
  if (failure) throw failure;

  function rowsOf({ id, layout, values }: ModelValues): (string[] | undefined)[] {
    return layout.fields
      .filter(({ point }) => isShown(point))
      .map((field) => {
        const { type, states, unit = "", metric } = field.point;
        const value = resultOf(states, values.get(field) ?? null);
        if (value === null) return undefined;
        const shown = showValue(value, type === "float32" ? type : "float64");
        const reading = metric ? settings.prefix + metric : "";
        return [String(id), field.path, shown, unit, String(field.address), reading];
      });
  }
}

function modelIds(text: string): number[] {
  if (/^\d+(, *\d+)*$/.test(text)) return text.split(",").map(Number);
  throw new InvalidArgumentError("Write model ids with commas between them, such as 1,103.");
}
