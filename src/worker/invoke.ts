import { DataFolder } from "../disk/data-folder.ts";
import { type Catalog, type Job, usedJobs } from "../jobs/definition/job.ts";
import { folderStore } from "../jobs/state/store.ts";
import type { ResourceEnvironment } from "../jobs/resources/resource-pool.ts";
import { Scheduler } from "../jobs/running/scheduler.ts";
import { Metrics } from "../metrics/metrics.ts";
import type { DispatchEnvironment } from "../rpc/dispatch/environment.ts";
import { RoutedJobs } from "../rpc/dispatch/other-jobs.ts";
import type { WaitOptions } from "../time/abort.ts";

export interface InvokeOptions extends Omit<ResourceEnvironment, "metrics">, WaitOptions {
  /** Where the jobs that it uses are found. */
  catalog?: Catalog | undefined;
  /** Saved state is read from here, and never written. */
  dataDir?: string | undefined;
}

/** Opens one job's resources, runs it once, and closes them. No schedule starts, and `onStop` is not called. */
export async function invokeJob(
  job: Job,
  input: unknown,
  { signal, catalog = new Map(), dataDir, ...given }: InvokeOptions,
): Promise<unknown> {
  const { reactor, log } = given;
  const dataFolder = new DataFolder(reactor.disk, dataDir);
  const environment = { ...given, dataFolder, metrics: new Metrics(reactor.clock, log) };
  const otherJobs = new RoutedJobs((): DispatchEnvironment => ({
    ...{ ...environment, scheduler, token: undefined, clustered: false },
    catalog: () => catalog,
    ownerOf: () => undefined,
  }));
  // No other job is there to be made late, so a stall is no news.
  const scheduler = new Scheduler({ ...environment, otherJobs }, { stallThreshold: Number.MAX_VALUE });
  scheduler.states.keepIn(folderStore(dataFolder, { readOnly: true }));
  const needed = new Set([job]);
  for (const each of needed) {
    scheduler.add(each, { paused: true });
    for (const name of usedJobs(each)) needed.add(catalog.get(name) ?? job);
  }
  try {
    return await scheduler.call(job.name, input, { signal });
  } finally {
    // A run that has ignored its timeout is not waited for.
    await scheduler.removeAll({ signal: AbortSignal.abort(), skipOnStop: true });
    await reactor.threads.close();
  }
}
