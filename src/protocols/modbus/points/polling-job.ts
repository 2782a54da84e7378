// What `pollModbus` and `pollSunSpec` share.
import type { JobDefinition, RunContext } from "../../../jobs/definition/define-job.ts";
import type { Resource, RunScope } from "../../../jobs/resources/resource.ts";
import { pick, pollJob } from "../../../points/poll-job.ts";
import { FailureLog } from "../../../time/failure-log.ts";
import { modbus } from "../client/client.ts";
import type { ModbusHandle } from "../client/handle.ts";
import { modbusOptionsShape } from "../client/options.ts";

const MODBUS_OPTION_NAMES = Object.keys(modbusOptionsShape);
const DEVICE_OPTION_NAMES = ["endpoint", ...MODBUS_OPTION_NAMES];

const INCOMPLETE = {
  name: "pollwright_modbus_incomplete_polls_total",
  help: "Polls that succeeded without some points, which the device refused or kept rescaling.",
};

export type PollContext = Pick<RunContext, "gauge" | "counter" | "log" | "scheduledAt" | "clock">;

/** Polls once. A job that comes with another `version` has been edited, and starts afresh. */
export type Poll = (version: object, device: ModbusHandle, context: PollContext) => Promise<unknown>;

export interface PollResource extends Resource<Poll> {
  /** The names of the labels that its readings have. */
  readonly labelNames: ReadonlySet<string> | undefined;
  /** Plain data that is equal for equal options and unchanged files. Without it, a reload replaces the job. */
  readonly contentKey: unknown;
}

/** Logs and counts one job's polls that lack some points. */
export class IncompletePolls {
  #log: FailureLog | undefined;

  /** `complaint` names the points that this poll lacks, if it lacks any. */
  note(complaint: Error | undefined, context: PollContext, run: RunScope): void {
    if (!complaint) return this.#log?.succeeded();
    this.#log ??= new FailureLog(context.clock, context.log, "reading some points", "warn");
    this.#log.failed(complaint);
    run.jobMetrics.counter(INCOMPLETE, { job_name: run.jobName }).inc();
  }
}

/** `declarePoints` is given the options in `pointsOptionNames`. */
export function pollingJob(
  options: object,
  pointsOptionNames: readonly string[],
  declarePoints: (options: object) => PollResource,
): JobDefinition {
  const { endpoint } = options as { endpoint: string };
  const modbusOptions = pick(options, MODBUS_OPTION_NAMES);
  const points = declarePoints(pick(options, pointsOptionNames));
  const declared = { endpoint, modbusOptions, points: points.contentKey ?? Symbol("unknown") };
  return pollJob(options, {
    optionNames: DEVICE_OPTION_NAMES.concat(pointsOptionNames),
    device: modbus(endpoint, modbusOptions),
    points,
    labelNames: points.labelNames,
    declared,
    poll: (poll, device, context) => poll(declared, device, context),
  });
}
