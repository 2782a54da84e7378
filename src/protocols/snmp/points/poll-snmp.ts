import {
  defineDriver,
  type DriverJobDefinition,
  type DriverJobOptions,
  type Resource,
} from "../../../points/index.ts";
import { optionsShape, type SnmpOptions } from "../client/options.ts";
import { Device, deviceResource, type SnmpHandle } from "../resource.ts";
import { PLAN_OPTIONS, planFor, type PlanOptions, type SnmpPlan } from "./plan.ts";
import { Poller } from "./poller.ts";

interface OwnOptions extends SnmpOptions, PlanOptions {
  /** Such as `"udp:10.0.0.2:161"`, or just the host. */
  endpoint: string;
}

/** By the points' names. A column's values are by index. */
export type SnmpValues = Record<string, number | string | null | Record<string, number | string | null>>;

type Resources = Record<string, Resource>;

export type PollSnmpOptions<
  Extra extends Resources = Record<never, never>,
  Returned = unknown,
  State = unknown,
> = OwnOptions & DriverJobOptions<SnmpHandle, SnmpValues, Extra, Returned, State>;

/** A job that polls an SNMP device, and exports its points. */
export const pollSnmp = defineDriver<OwnOptions, Device, SnmpPlan, Poller>({
  deviceOptions: ["endpoint", ...(Object.keys(optionsShape) as (keyof SnmpOptions)[])],
  planOptions: PLAN_OPTIONS,
  device: ({ endpoint, ...options }) => deviceResource(endpoint, options),
  plan: planFor,
  session: ({ plan }) => new Poller(plan),
  poll: (device, out, { session }) => session.poll(out, ...Device.partsOf(device)),
}) as unknown as <Extra extends Resources = Record<never, never>, Returned = void, State = unknown>(
  options: PollSnmpOptions<Extra, Returned, State>,
) => DriverJobDefinition<SnmpHandle, SnmpValues, Returned>;
