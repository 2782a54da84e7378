import { PollwrightError } from "../base/errors.ts";
import { suggest } from "../base/suggest.ts";

/** A caller's input failed the job's schema. */
export class InputError extends PollwrightError {
  constructor(readonly issues: readonly { field: string; message: string }[]) {
    super(
      `invalid input: ${issues.map(({ field, message }) => (field ? `${field}: ` : "") + message.replace("Invalid input: ", "")).join("; ")}`,
    );
  }
}

export class UnknownJobError extends PollwrightError {
  constructor(name: string, known: Iterable<string>) {
    super(`there is no job "${name.slice(0, 200)}": ${suggest(name, [...known])}`);
  }
}

/** The job cannot run here now: the worker is stopping, or the job is moving between replicas. Nothing ran. */
export class UnavailableError extends PollwrightError {}

/** A message that a job heard has no value in it. That is its sender's fault, and it would fail again. */
export class UnreadableMessageError extends PollwrightError {
  readonly retryable = false;
}
