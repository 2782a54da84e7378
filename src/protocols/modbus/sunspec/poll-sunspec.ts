import type {
  JobDefinition,
  JobOptions,
  Resources,
  RunContext,
  StopContext,
} from "../../../jobs/definition/define-job.ts";
import { defineDriver, type DriverUse } from "../../../points/define-driver.ts";
import { pathOf } from "../../../tables/table-file.ts";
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
  extends JobOptions, ModbusOptions, SunSpecOptions {
  /** Such as `"tcp:10.0.0.7:502"` or `"serial:/dev/ttyUSB0"`. */
  endpoint: string;
  /** `false` lets counters pass on any total above 0. */
  guard?: boolean | undefined;
  /** Resources for `after`, which also finds the polled device as `use.device`. */
  use?: Extra | undefined;
  /** Runs when the models are read. What it returns, if anything, is the job's result. */
  after?(
    this: void,
    result: SunSpecResult,
    context: RunContext<Omit<Use, keyof Extra> & Extra, unknown, State>,
  ): Returned;
  /** The first value of what `after` remembers. */
  state?: State | undefined;
  /** Called after the last poll, while the device is still connected. */
  onStop?(this: void, context: StopContext<Omit<Use, keyof Extra> & Extra, State>): unknown;
}

type Result<Returned> = Returned extends void ? SunSpecResult : Returned;

const makeJob = defineDriver({
  kind: "sunspec",
  deviceOptions: DEVICE_OPTIONS,
  planOptions: SUNSPEC_OPTION_NAMES,
  device: (options: PollSunSpecOptions) => modbusDevice(options),
  plan(options, watch) {
    definitionFiles(options).map(pathOf).forEach(watch);
    const settings = parseSunSpecSettings(options);
    const ids = settings.wanted ?? [...settings.models.keys()].sort((one, other) => one - other);
    const details = [`reads those of ${ids.join(", ")} that the device has`];
    return {
      settings,
      points: [],
      source: "models",
      details,
      labelNames: labelNamesOfModels(settings.models),
    };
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
