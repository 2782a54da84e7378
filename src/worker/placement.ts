import type { Catalog } from "../jobs/definition/job.ts";
import type { Address } from "../net/network.ts";
import type { Abortable } from "../time/abort.ts";
import type { WatchedCluster } from "./watchdog/messages.ts";

/** Decides which of the catalog's jobs the scheduler runs: all of them, or this replica's share. */
export interface Placement {
  /** Absent for a single worker. */
  readonly cluster?: WatchedCluster | undefined;
  /** For `/readyz`. */
  readonly ready: boolean;
  /** Whether other replicas were alive when `stop` began, and so may still forward calls here. */
  readonly hadPeers?: boolean;
  /** Finds out what hung an earlier worker, before the outputs start. It never rejects. */
  readHangs(): Promise<void>;
  /** `address` is where this worker serves HTTP. */
  start(address: Address | undefined): Promise<void>;
  /** Follows a reload. A job that is the same object as before must not be disturbed. */
  update(catalog: Catalog): Promise<void>;
  /** The base URL of the other replica that runs this job, if one does. */
  ownerOf(jobName: string): string | undefined;
  /** Drains until `grace` aborts, and closes the jobs' resources. It may be called without `start`. */
  stop(grace: Abortable): Promise<void>;
}
