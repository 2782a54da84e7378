// What the drivers of `pollModbus` and `pollSunSpec` share.
import type { Resource } from "../../../jobs/resources/resource.ts";
import type { MetricScope } from "../../../metrics/families.ts";
import type { Sink } from "../../../points/driver.ts";
import { modbus } from "../client/client.ts";
import type { ModbusHandle } from "../client/handle.ts";
import { MODBUS_OPTION_NAMES, type ModbusOptions } from "../client/options.ts";

const INCOMPLETE = {
  name: "pollwright_modbus_incomplete_polls_total",
  help: "Polls that succeeded without some points, which the device refused or kept rescaling.",
};

export const DEVICE_OPTIONS = ["endpoint", ...MODBUS_OPTION_NAMES] as const;

export function modbusDevice(given: ModbusOptions & { endpoint: string }): Resource<ModbusHandle> {
  const { endpoint, ...options } = given;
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
