import type { Logger } from "../../base/logger.ts";
import type { Clock } from "../../time/clock.ts";
import { FailureLog } from "../../time/failure-log.ts";

/** A promise that a job did not await, or a timer that it left, must not take the other jobs down. */
export function surviveStrayErrors(clock: Clock, log: Logger): void {
  const strays = new FailureLog(clock, log, "code outside any run");
  process.on("uncaughtException", (error) => strays.failed(error));
  process.on("unhandledRejection", (error) => strays.failed(error));
}
