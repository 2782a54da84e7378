export {
  CancelledError,
  ConfigError,
  JobError,
  OverloadError,
  PollwrightError,
  TimeoutError,
} from "./base/errors.ts";
export type { Logger } from "./base/logger.ts";
export { secret } from "./base/secrets/secret.ts";
export * from "./protocols/connection/index.ts";
export * from "./protocols/http/index.ts";
export {
  defineJob,
  type JobDefinition,
  type JobOptions,
  type RetryOptions,
  type RunContext,
  type StopContext,
} from "./jobs/definition/define-job.ts";
export { InputError, UnavailableError, UnknownJobError } from "./jobs/errors.ts";
export { job, type JobHandle } from "./jobs/resources/job.ts";
export {
  type LatestReadings,
  readings,
  type ReadingsHandle,
  type ReadingsOptions,
} from "./jobs/resources/readings.ts";
export {
  defineResource,
  type Resource,
  type ResourceContext,
  type RunScope,
} from "./jobs/resources/resource.ts";
export { thread, type ThreadHandle } from "./jobs/resources/thread.ts";
export type { JobReading } from "./readings/query.ts";
export type { Reading, ReadingOptions } from "./readings/reading.ts";
export { fleet } from "./tables/fleet.ts";
export type { FleetRow } from "./tables/named-rows.ts";
export { ThreadError } from "./threads/system-thread-pool.ts";
export type { Duration } from "./time/duration.ts";
export type { WorkerOptions } from "./worker/options.ts";
export { createWorker, type Worker } from "./worker/worker.ts";
