// What the drivers of `pollModbus` and `pollSunSpec` share.
import { namesOf } from "../../../base/options.ts";
import type { Resource } from "../../../jobs/resources/resource.ts";
import type { MetricScope } from "../../../metrics/families.ts";
import type { Sink } from "../../../points/driver.ts";
import { modbus } from "../client/client.ts";
import type { ModbusHandle } from "../client/handle.ts";
import { type ModbusOptions, modbusOptionsShape } from "../client/options.ts";

const INCOMPLETE = {
  name: "pollwright_modbus_incomplete_polls_total",
  help: "Polls that succeeded without some points, which the device refused or kept rescaling.",
};

export const DEVICE_OPTIONS = ["endpoint", ...namesOf(modbusOptionsShape)] as const;

export function modbusDevice({
  endpoint,
  ...options
}: ModbusOptions & { endpoint: string }): Resource<ModbusHandle> {
  return modbus(endpoint, options);
}

/** `complaint` names the points that a poll lacks, if it lacks any. */
export function noteComplaint(
  complaint: Error | undefined,
  out: Sink,
  job: { name: string; metrics: MetricScope },
): void {
  if (!complaint) return;
  out.incomplete(complaint);
  job.metrics.counter(INCOMPLETE, { job_name: job.name }).inc();
}
