import { messageOf, PollwrightError } from "../../base/errors.ts";

/** A Deferred was given a second result. */
export class AlreadyCalledError extends PollwrightError {}

/** The first failure in a `DeferredList` with `fireOnOneErrback`. `cause` is that failure. */
export class FirstError extends PollwrightError {
  constructor(
    cause: Error,
    readonly index: number,
  ) {
    super(`item ${index} of the list failed: ${messageOf(cause)}`, { cause });
  }
}

/** Something was resumed more often than it was paused. */
export class NotPausedError extends PollwrightError {}

/** A task has ended, in one of the four ways below. */
export class TaskFinishedError extends PollwrightError {}

/** Its iterator came to the end. */
export class TaskDoneError extends TaskFinishedError {}

/** Its iterator threw, or yielded a promise that rejected. `cause` is that failure. */
export class TaskFailedError extends TaskFinishedError {}

/** It was stopped, or its signal aborted. */
export class TaskStoppedError extends TaskFinishedError {}

/** Its Cooperator was stopped. */
export class SchedulerStoppedError extends TaskFinishedError {}
