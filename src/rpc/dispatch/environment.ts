import type { Logger } from "../../base/logger.ts";
import type { Catalog } from "../../jobs/definition/job.ts";
import type { Scheduler } from "../../jobs/running/scheduler.ts";
import type { Metrics } from "../../metrics/metrics.ts";
import type { NetworkReactor } from "../../net/network.ts";

/** What calls and the status page see of the worker. */
export interface DispatchEnvironment {
  readonly reactor: NetworkReactor;
  readonly log: Logger;
  readonly metrics: Metrics;
  readonly scheduler: Scheduler;
  /** It goes along with forwarded calls. */
  readonly token: string | undefined;
  /** Whether jobs move between replicas. */
  readonly clustered: boolean;
  /** Every job that is loaded, whether this replica runs it or not. */
  catalog(): Catalog;
  /** The base URL of the other replica that runs this job, if one does. */
  ownerOf(jobName: string): string | undefined;
}
