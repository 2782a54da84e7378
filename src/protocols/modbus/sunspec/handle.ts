import * as z from "zod";
import { messageOf } from "../../../base/errors.ts";
import { optionsSchema, parseOptions, pick } from "../../../base/options.ts";
import { checkedResource, type Resource, type RunScope } from "../../../jobs/resources/resource.ts";
import { integerOption } from "../../../points/options.ts";
import { modbus } from "../client/client.ts";
import type { ModbusHandle } from "../client/handle.ts";
import type { Line } from "../client/line.ts";
import { MODBUS_OPTION_NAMES, type ModbusOptions, modbusOptionsShape } from "../client/options.ts";
import { DeviceReader, sharedUnit } from "./device-reader.ts";
import type { PointsOfModel, SettingsOfModel } from "./model-types.ts";
import { definitionFiles, parseSunSpecSettings, type SunSpecOptions } from "./options.ts";
import { planWrites, sendWrites, SunSpecWriteError, untaken } from "./writes.ts";

/** A device may take a moment to show a new value. These are the waits before each look, in milliseconds. */
const READ_BACK_AFTER = [0, 250, 750];
const OWN_OPTIONS = ["definitions", "base", "maxRegisters"];

export interface SunSpecDeviceOptions
  extends ModbusOptions, Pick<SunSpecOptions, "definitions" | "base" | "maxRegisters"> {}

interface SunSpecCallOptions {
  /** Where several devices behind the unit have the model: which one, from 1. Default: the first that has it. */
  subdevice?: number | undefined;
}

interface SunSpecWriteOptions extends SunSpecCallOptions {
  /** `false` is for points that do not keep their value, such as a command. */
  readBack?: boolean | undefined;
}

const schema = optionsSchema({
  ...modbusOptionsShape,
  ...Object.fromEntries(OWN_OPTIONS.map((name) => [name, z.unknown().optional()])),
});
// A misspelt option must not send a value to another device than the one that was meant.
const readSchema = optionsSchema({ subdevice: integerOption(1, 1000).optional() });
const writeSchema = optionsSchema({ ...readSchema.shape, readBack: z.boolean().default(true) });

/** A SunSpec device for a job's `use`. It shares the connection, and the search for models, with `pollSunSpec`. */
export function sunSpec(endpoint: string, options: SunSpecDeviceOptions = {}): Resource<SunSpecHandle> {
  return checkedResource<SunSpecHandle, Line>("modbus", () => {
    const { unit } = parseOptions(schema, options);
    const settings = parseSunSpecSettings(pick(options, OWN_OPTIONS));
    const device = modbus(endpoint, pick(options, MODBUS_OPTION_NAMES)) as Resource<ModbusHandle, Line>;
    const readers = new WeakMap<Line, DeviceReader>();
    return {
      ...device,
      files: [...(device.files ?? []), ...definitionFiles(options)],
      bind(line, run) {
        const reader = readers.get(line) ?? new DeviceReader(settings, unit, line.clock);
        readers.set(line, reader);
        return new SunSpecHandle(device.bind(line, run), unit, reader, run);
      },
    };
  });
}

/** A device's models, by their ids. */
export class SunSpecHandle {
  /** @internal */
  constructor(
    private readonly device: ModbusHandle,
    private readonly unit: number,
    private readonly reader: DeviceReader,
    private readonly run: RunScope,
  ) {}

  /** The model's points, as in the result of `pollSunSpec`. */
  async read<Id extends number>(id: Id, options: SunSpecCallOptions = {}): Promise<PointsOfModel<Id>> {
    const { subdevice } = parseOptions(readSchema, options);
    const { layout, values } = await this.reader.readModel(this.device, id, subdevice);
    return layout.pointsOf(values) as PointsOfModel<Id>;
  }

  /** Writes real values and symbols, one point after the other in the order given, and reads them back. */
  write<Id extends number>(
    id: Id,
    values: SettingsOfModel<Id>,
    options: SunSpecWriteOptions = {},
  ): Promise<void> {
    // One at a time, so that each reads back its own values.
    return sharedUnit(this.device, this.unit).writes.run(() => this.#write(id, values, options), this.run);
  }

  async #write(id: number, values: unknown, options: SunSpecWriteOptions): Promise<void> {
    const { subdevice, readBack } = parseOptions(writeSchema, options);
    const { device, reader, run } = this;
    // This also shows that the model is still there, and gives its scale factors as they are now.
    const model = await reader.readModel(device, id, subdevice);
    const writes = planWrites(model, values);
    await sendWrites(device, id, writes);
    if (!readBack) return;
    const written = writes.map(({ field }) => field.path);
    let differences: string[] = [];
    for (const wait of READ_BACK_AFTER) {
      if (wait > 0) await device.line.clock.sleep(wait, { signal: run });
      const found = await reader.readModel(device, id, model.subdevice).catch((cause: unknown) => {
        const why = `model ${id}: it is unknown whether the device kept ${written.join(", ")}: ${messageOf(cause)}`;
        throw new SunSpecWriteError(why, { outcome: "unknown", written, cause });
      });
      differences = untaken(found, writes);
      if (differences.length === 0) return;
    }
    const why = `model ${id}: the device did not take the value: ${differences.join("; ")}`;
    throw new SunSpecWriteError(why, { outcome: "not_taken", written });
  }
}
