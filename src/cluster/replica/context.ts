import type { Logger } from "../../base/logger.ts";
import type { Job } from "../../jobs/definition/job.ts";
import type { StartOptions } from "../../jobs/running/job-runner.ts";
import type { Scheduler } from "../../jobs/running/scheduler.ts";
import type { Abortable, WaitOptions } from "../../time/abort.ts";
import type { Clock } from "../../time/clock.ts";
import type { Store } from "../engines/store.ts";
import type { Timing } from "../timing.ts";

/** What a replica's parts are built from. */
export interface ReplicaContext {
  /** Unique to this process. */
  readonly id: string;
  /** Where other replicas forward calls to. */
  readonly url: string | undefined;
  readonly store: Store;
  readonly clock: Clock;
  readonly log: Logger;
  readonly timing: Timing;
  readonly scheduler: Scheduler;
  /** How long a run may delay a stop, in milliseconds. */
  readonly grace: number;
  /** Finds out which jobs have hung another replica, so that the scheduler starts them paused. */
  readonly readHangs: (options: WaitOptions) => Promise<void>;
  /** Puts edited jobs in the place of the running ones. When `start` gives nothing, the new one is not added. */
  readonly replaceJobs: (
    jobs: Job[],
    options: { signal: Abortable; start: () => StartOptions | undefined },
  ) => Promise<void>;
}
