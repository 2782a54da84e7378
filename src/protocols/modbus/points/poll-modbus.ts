import type {
  JobDefinition,
  JobOptions,
  Resources,
  RunContext,
  StopContext,
} from "../../../jobs/definition/define-job.ts";
import type { Resource } from "../../../jobs/resources/resource.ts";
import type { ModbusHandle } from "../client/handle.ts";
import type { ModbusOptions } from "../client/options.ts";
import { PLAN_OPTION_NAMES, type PlanOptions } from "./plan-options.ts";
import type { Point, ValueOf } from "./point.ts";
import { pointsResource } from "./points-resource.ts";
import { pollingJob } from "./polling-job.ts";

type Points = Readonly<Record<string, Point>>;
type NoResources = Record<never, never>;

export interface PollModbusOptions<
  Given extends Points = Points,
  Extra extends Resources = NoResources,
  Returned = unknown,
  State = unknown,
>
  extends JobOptions, ModbusOptions, PlanOptions<Given> {
  /** Such as `"tcp:10.0.0.7:502"` or `"serial:/dev/ttyUSB0"`. */
  endpoint: string;
  /** Resources for `after`, which also finds the polled device as `use.device`. */
  use?: Extra | undefined;
  /** Runs when the points are read. What it returns, if anything, is the job's result in place of `values`. */
  after?(this: void, values: Values<Given>, context: RunContext<UseWith<Extra>, unknown, State>): Returned;
  /** The first value of what `after` remembers. */
  state?: State | undefined;
  onStop?(this: void, context: StopContext<UseWith<Extra>, State>): unknown;
}

type Values<Given extends Points> = {
  -readonly [Name in keyof Given as Given[Name] extends { omit: true } ? never : Name]: ValueOf<
    Given[Name]
  > | null;
};

type Use = { device: Resource<ModbusHandle>; points: Resource };

type UseWith<Extra extends Resources> = Omit<Use, keyof Extra> & Extra;

type Result<Given extends Points, Returned> = Returned extends void ? Values<Given> : Returned;

/** A job that reads a device's points, sets a reading for each, and returns their values by name. */
export function pollModbus<
  const Given extends Points = Points,
  Extra extends Resources = NoResources,
  Returned = void,
  State = unknown,
>(
  options: PollModbusOptions<Given, Extra, Returned, State>,
): JobDefinition<Use, unknown, Promise<Result<Given, Awaited<Returned>>>> {
  return pollingJob(options, PLAN_OPTION_NAMES, pointsResource) as ReturnType<
    typeof pollModbus<Given, Extra, Returned>
  >;
}
