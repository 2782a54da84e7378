import { faultsOf } from "../../base/errors.ts";
import { parseOptions } from "../../base/options.ts";
import { suggest } from "../../base/suggest.ts";
import { JOB_OPTION_NAMES } from "../../jobs/definition/check-job.ts";
import type { JobDefinition, JobOptions } from "../../jobs/definition/define-job.ts";
import type { Resource } from "../../jobs/resources/resource.ts";
import type { Labels } from "../../metrics/exposition.ts";
import type { ModbusHandle } from "../client/handle.ts";
import { type ModbusOptions, modbusOptionsShape } from "../client/options.ts";
import { modbus } from "../client/resource.ts";
import { labelsOption } from "./check-point.ts";
import { TEXT_LABEL } from "./name-points.ts";
import { PLAN_OPTION_NAMES, type PlanOptions } from "./plan-options.ts";
import type { ReadPlan } from "./plan/read-plan.ts";
import type { Point, ValueOf } from "./point.ts";
import { pointsResource } from "./points-resource.ts";

type Points = Readonly<Record<string, Point>>;

export interface PollModbusOptions<Given extends Points = Points>
  extends JobOptions, ModbusOptions, PlanOptions<Given> {
  /** Such as `"tcp:10.0.0.7:502"` or `"serial:/dev/ttyUSB0"`. */
  endpoint: string;
  /** For every gauge of the job. */
  labels?: Labels | undefined;
}

type Values<Given extends Points> = {
  -readonly [Name in keyof Given as Given[Name] extends { omit: true } ? never : Name]: ValueOf<
    Given[Name]
  > | null;
};

type Use = { device: Resource<ModbusHandle>; points: Resource };

const MODBUS_OPTION_NAMES = Object.keys(modbusOptionsShape);
const OPTION_NAMES = [
  "endpoint",
  "labels",
  ...PLAN_OPTION_NAMES,
  ...JOB_OPTION_NAMES,
  ...MODBUS_OPTION_NAMES,
];

/** A job that reads a device's points, sets a gauge for each, and returns their values by name. */
export function pollModbus<const Given extends Points = Points>(
  options: PollModbusOptions<Given>,
): JobDefinition<Use, unknown, Promise<Values<Given>>> {
  const device = modbus(options.endpoint, pick(options, MODBUS_OPTION_NAMES));
  const points = pointsResource(pick(options, PLAN_OPTION_NAMES));
  const faults = [...unknownOptions(options), ...labelFaults(options.labels, points.plan)];
  const declaration = { labels: options.labels && Object.freeze({ ...options.labels }) };
  return {
    use: {
      device: faults.length > 0 ? { ...device, faults: [...faults, ...(device.faults ?? [])] } : device,
      points,
    },
    run(context) {
      const poll = context.use.points as ReturnType<typeof points.bind>;
      return poll(declaration, context.use.device, context) as Promise<Values<Given>>;
    },
    ...pick(options, JOB_OPTION_NAMES),
  };
}

function pick(options: object, names: readonly string[]): Record<never, never> {
  return Object.fromEntries(Object.entries(options).filter(([name]) => names.includes(name)));
}

function unknownOptions(options: object): string[] {
  return Object.keys(options)
    .filter((name) => !OPTION_NAMES.includes(name))
    .map((name) => `unknown option "${name}": ${suggest(name, OPTION_NAMES)}`);
}

function labelFaults(labels: Labels | undefined, plan: ReadPlan | undefined): readonly string[] {
  if (labels === undefined) return [];
  const isTaken = (name: string): boolean | undefined =>
    plan?.labelNames.has(name) || (name === TEXT_LABEL && plan?.points.some(({ type }) => type === "string"));
  try {
    return Object.keys(parseOptions(labelsOption, labels, "labels"))
      .filter(isTaken)
      .map((name) => `labels: a point sets "${name}" too; keep one of them`);
  } catch (error) {
    return faultsOf(error);
  }
}
