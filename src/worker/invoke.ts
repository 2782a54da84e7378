import type { Job } from "../jobs/definition/job.ts";
import type { ResourceEnvironment } from "../jobs/resources/resource-pool.ts";
import { Scheduler } from "../jobs/running/scheduler.ts";
import { Metrics } from "../metrics/metrics.ts";
import type { WaitOptions } from "../time/abort.ts";

/** Opens one job's resources, runs it once, and closes them. No schedule starts. */
export async function invokeJob(
  job: Job,
  input: unknown,
  { signal, ...environment }: Omit<ResourceEnvironment, "metrics"> & WaitOptions,
): Promise<unknown> {
  const { reactor, log } = environment;
  // No other job is there to be made late, so a stall is no news.
  const scheduler = new Scheduler(
    { ...environment, metrics: new Metrics(reactor.clock, log) },
    Number.MAX_VALUE,
  );
  scheduler.add(job, { paused: true });
  try {
    return await scheduler.call(job.name, input, { signal });
  } finally {
    // A run that has ignored its timeout is not waited for.
    await scheduler.removeAll({ signal: AbortSignal.abort() });
    await reactor.threads.close();
  }
}
