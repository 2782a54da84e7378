import { basename } from "node:path";
import type { JobDefinition, Resources } from "../../../jobs/definition/define-job.ts";
import {
  defineDriver,
  type DriverJobOptions,
  type DriverUse,
  type NoResources,
} from "../../../points/define-driver.ts";
import { pathOf } from "../../../tables/table-file.ts";
import type { ModbusHandle } from "../client/handle.ts";
import type { ModbusOptions } from "../client/options.ts";
import { attempt } from "../maps/cells.ts";
import { DEVICE_OPTIONS, modbusDevice, noteComplaint } from "./modbus-driver.ts";
import { PLAN_OPTION_NAMES, planFrom, type PlanOptions } from "./plan-options.ts";
import { describePlan } from "./plan/read-plan.ts";
import type { Point, ValueOf } from "./point.ts";
import { Poller } from "./poller.ts";

type Points = Readonly<Record<string, Point>>;

export interface PollModbusOptions<
  Given extends Points = Points,
  Extra extends Resources = NoResources,
  Returned = unknown,
  State = unknown,
>
  extends
    ModbusOptions,
    PlanOptions<Given>,
    DriverJobOptions<ModbusHandle, Values<Given>, Extra, Returned, State> {
  /** Such as `"tcp:10.0.0.7:502"` or `"serial:/dev/ttyUSB0"`. */
  endpoint: string;
}

type Values<Given extends Points> = {
  -readonly [Name in keyof Given as Given[Name] extends { omit: true } ? never : Name]: ValueOf<
    Given[Name]
  > | null;
};

type Use = DriverUse<ModbusHandle>;
type Result<Given extends Points, Returned> = Returned extends void ? Values<Given> : Returned;

const makeJob = defineDriver({
  deviceOptions: DEVICE_OPTIONS,
  planOptions: PLAN_OPTION_NAMES,
  device: (options: PollModbusOptions) => modbusDevice(options),
  plan(options, watch) {
    const file: unknown = options.map?.file;
    // If the option is wrong, `planFrom` reports it.
    const path = typeof file === "string" || file instanceof URL ? attempt(() => pathOf(file)) : undefined;
    if (path) watch(path);
    const reads = planFrom(options);
    return {
      reads,
      points: reads.compiled,
      source: path && `from ${basename(path)}`,
      details: [...describePlan(reads), ...reads.notes],
      warnings: reads.notes.map((note) => (path ? `${path}: ${note}` : note)),
    };
  },
  session: ({ plan, reactor }) => new Poller(plan.reads, reactor.clock),
  async poll(device, out, job) {
    await job.session.poll(device, out);
    noteComplaint(job.session.complaint, out, job);
  },
});

/** A job that reads a device's points, sets a reading for each, and returns their values by name. */
export function pollModbus<
  const Given extends Points = Points,
  Extra extends Resources = NoResources,
  Returned = void,
  State = unknown,
>(
  options: PollModbusOptions<Given, Extra, Returned, State>,
): JobDefinition<Use, unknown, Promise<Result<Given, Awaited<Returned>>>> {
  return makeJob(options as never) as never;
}
