import type { JobDefinition, Resources } from "../../../jobs/definition/define-job.ts";
import { defineDriver, type DriverJobOptions, type DriverUse } from "../../../points/define-driver.ts";
import type { ModbusHandle } from "../client/handle.ts";
import type { ModbusOptions } from "../client/options.ts";
import { DEVICE_OPTIONS, modbusDevice, noteComplaint } from "../points/modbus-driver.ts";
import { complaintOf, DeviceReader, resultOfDevice, type SunSpecResult } from "./device-reader.ts";
import { labelNamesOfModels, ModelExporter } from "./exporter.ts";
import {
  definitionFiles,
  parseSunSpecSettings,
  SUNSPEC_OPTION_NAMES,
  type SunSpecOptions,
} from "./options.ts";

type Use = DriverUse<ModbusHandle>;

export interface PollSunSpecOptions<
  Extra extends Resources = Record<never, never>,
  Returned = unknown,
  State = unknown,
>
  extends
    ModbusOptions,
    SunSpecOptions,
    DriverJobOptions<ModbusHandle, SunSpecResult, Extra, Returned, State> {
  /** Such as `"tcp:10.0.0.7:502"` or `"serial:/dev/ttyUSB0"`. */
  endpoint: string;
}

type Result<Returned> = Returned extends void ? SunSpecResult : Returned;

const makeJob = defineDriver({
  kind: "sunspec",
  deviceOptions: DEVICE_OPTIONS,
  planOptions: SUNSPEC_OPTION_NAMES,
  device: (options: PollSunSpecOptions) => modbusDevice(options),
  plan(options, watch) {
    definitionFiles(options).forEach(watch);
    const settings = parseSunSpecSettings(options);
    const ids = settings.wanted ?? [...settings.models.keys()].sort((one, other) => one - other);
    const details = [`reads those of ${ids.join(", ")} that the device has`];
    const labelNames = labelNamesOfModels(settings.models);
    return { settings, points: [], source: "models", details, labelNames };
  },
  session: ({ plan: { settings }, options, reactor }) => ({
    reader: new DeviceReader(settings, options.unit ?? 1, reactor.clock),
    exporter: new ModelExporter(settings.prefix),
    unknownIds: "",
  }),
  async poll(device, out, job) {
    const { session } = job;
    const read = await session.reader.read(device);
    session.exporter.set(out, session.reader.placed, read);
    if (read.failure) throw read.failure;
    noteComplaint(complaintOf(read), out, job);
    const unknownIds = read.unknownModels.map(({ id }) => id).join(", ");
    if (unknownIds && unknownIds !== session.unknownIds)
      job.log.info(`stepping over the unknown SunSpec models ${unknownIds}: "definitions" can add them`);
    session.unknownIds = unknownIds;
    return resultOfDevice(read);
  },
});

/** A job that finds a SunSpec device's models, sets readings from them, and returns all their points. */
export function pollSunSpec<Extra extends Resources = Record<never, never>, Returned = void, State = unknown>(
  options: PollSunSpecOptions<Extra, Returned, State>,
): JobDefinition<Use, unknown, Promise<Result<Awaited<Returned>>>> {
  return makeJob(options as never) as never;
}
