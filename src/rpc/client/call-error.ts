import { PollwrightError } from "../../base/errors.ts";
import { type FailureKind, isRetryable } from "../dispatch/reply.ts";

/** A worker answered a call with an error. */
export class CallError extends PollwrightError {
  /** `refused`: the request broke an access rule or a limit, and was not read. */
  readonly kind: FailureKind | "refused";
  /** A `JobError`'s own code, and otherwise the kind in capitals. */
  readonly code: string | number;
  /** A `JobError`'s data, or the fields of invalid input. */
  readonly details: unknown;
  /** Nothing ran, and a later try may work. */
  readonly retryable: boolean;

  constructor(
    message: string,
    { kind, code, details }: Pick<CallError, "kind" | "code"> & { details?: unknown },
  ) {
    super(message);
    this.kind = kind;
    this.code = code;
    this.details = details;
    this.retryable = isRetryable(kind);
  }
}
