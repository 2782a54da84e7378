export * from "./amp/index.ts";
export { CallError } from "./client/call-error.ts";
export { WorkerClient, type WorkerClientOptions } from "./client/worker-client.ts";
export type { JobReport } from "./dispatch/job-report.ts";
