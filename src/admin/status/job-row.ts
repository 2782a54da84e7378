import { type Job, listenOf } from "../../jobs/definition/job.ts";
import type { JobPoints } from "../../points/sink.ts";
import type { DispatchEnvironment } from "../../rpc/dispatch/environment.ts";
import { reportOn } from "../../rpc/dispatch/job-report.ts";
import { healthOf } from "./health.ts";

/** A run is stuck once it has outlasted this many intervals, or its timeout. */
const STUCK_AFTER_INTERVALS = 3;

export function rowFor(job: Job, environment: DispatchEnvironment): object {
  const { scheduler, reactor } = environment;
  const { ledger, oldestRun, executor } = scheduler.runners.get(job.name) ?? {};
  const runningFor = oldestRun && reactor.clock.now() - oldestRun.startedAt;
  const overdueAfter = STUCK_AFTER_INTERVALS * (job.schedule?.interval ?? Infinity);
  const { overrun = 0, stall = 0, failover = 0, lastMissReason } = ledger?.trouble ?? {};
  return {
    ...reportOn(job, environment),
    health: healthOf(job, environment),
    labels: job.labels ?? {},
    takesInput: job.definition.input !== undefined,
    listens: listenOf(job) !== undefined,
    shares: sharingOf(job),
    slots: ledger?.recentSlots() ?? [],
    missed: { overrun, stall, failover },
    missReason: ledger?.missedRecently ? lastMissReason : null,
    unreadPoints: (executor?.points as JobPoints | undefined)?.unread ?? 0,
    runningFor: runningFor ?? null,
    stuck: runningFor !== undefined && (runningFor > overdueAfter || oldestRun?.settled === true),
    resultIsStale: (ledger?.resultStaleAt ?? -Infinity) <= scheduler.readings.now(),
    // NaN, before the first run, becomes null.
    lastDrift: ledger?.lastDrift ?? null,
    lastDuration: ledger?.lastDuration ?? null,
  };
}

/** The JSON Schema of a job's input, if its schema can give one. */
export function inputSchemaOf({ definition }: Job): unknown {
  const standard = definition.input?.["~standard"] as
    { jsonSchema?: { input(options: object): unknown } } | undefined;
  try {
    return standard?.jsonSchema?.input({ target: "draft-07", libraryOptions: { unrepresentable: "any" } });
  } catch {
    return undefined;
  }
}

/** The device that a job of `shareModbus` lets other masters reach. */
function sharingOf({ resources }: Job): unknown {
  return resources.find(([name, { kind }]) => name === "gateway" && kind === "listener")?.[1].settings
    ?.endpoint;
}
