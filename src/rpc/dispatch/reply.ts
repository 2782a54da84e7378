import { CancelledError, JobError, messageOf, OverloadError, TimeoutError } from "../../base/errors.ts";
import { toJson } from "../../base/json.ts";
import { hideSecrets, hideSecretsInJson } from "../../base/secrets/hide.ts";
import { InputError, UnavailableError } from "../../jobs/errors.ts";

export const FAILURE_KINDS = [
  "job_error",
  "error",
  "timeout",
  "invalid_input",
  "unknown_job",
  "overloaded",
  "unavailable",
  "cancelled",
] as const;

/** How a call failed. After `overloaded` and `unavailable` nothing has run, so it is safe to try again. */
export type FailureKind = (typeof FAILURE_KINDS)[number];

/** What a caller is told of a failure, in either protocol. */
export interface Failure {
  readonly kind: FailureKind;
  /** A `JobError`'s own code, and otherwise the kind in capitals. */
  readonly code: string | number;
  readonly message: string;
  /** Plain JSON: a `JobError`'s data, or the fields of invalid input. */
  readonly details?: unknown;
}

/** The end of a call. A result is JSON text. */
export type Reply = { result: string; failure?: undefined } | { result?: undefined; failure: Failure };

const LONGEST_MESSAGE = 2000;

export function failed(kind: FailureKind, message: string, details?: unknown): Reply & { failure: Failure } {
  return { failure: { kind, code: kind.toUpperCase(), message: callerMessage(message), details } };
}

export function isRetryable(kind: string): boolean {
  return kind === "overloaded" || kind === "unavailable";
}

/** The reply for what a call threw. A job that has started may have written to its device, so its failure is never retryable. */
export function replyTo(error: unknown, { started }: { started: boolean }): Reply & { failure: Failure } {
  if (error instanceof JobError) {
    const code = typeof error.code === "string" ? hideSecrets(error.code) : error.code;
    return { failure: { ...failed("job_error", error.message, detailsOf(error.data)).failure, code } };
  }
  if (error instanceof InputError) return failed("invalid_input", error.message, detailsOf(error.issues));
  return failed(kindOf(error, started), messageOf(error));
}

function kindOf(error: unknown, started: boolean): FailureKind {
  if (error instanceof CancelledError) return "cancelled";
  if (started) return error instanceof TimeoutError ? "timeout" : "error";
  if (error instanceof OverloadError || error instanceof TimeoutError) return "overloaded";
  return error instanceof UnavailableError ? "unavailable" : "error";
}

/** Of bounded length, and without the stack that some libraries put in their messages. */
export function callerMessage(message: string): string {
  const text = hideSecrets(message)
    .slice(0, LONGEST_MESSAGE)
    .replace(/\n +at .*/g, "");
  return message.length > LONGEST_MESSAGE ? `${text}…` : text;
}

function detailsOf(data: unknown): unknown {
  try {
    return data === undefined ? undefined : JSON.parse(hideSecretsInJson(toJson(data)));
  } catch {
    // The code and the message still reach the caller.
    return undefined;
  }
}
