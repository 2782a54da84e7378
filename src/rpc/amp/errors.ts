import { PollwrightError } from "../../base/errors.ts";

/** A value does not fit its command, or what the peer sent is not AMP. */
export class AmpError extends PollwrightError {}

/** A value is longer than AMP can carry. Nothing was sent, and the connection lives. */
export class AmpTooLongError extends AmpError {}

/** An error answer whose code the command does not declare. A responder throws one to choose its own code. */
export class RemoteAmpError extends AmpError {
  readonly code: string;
  /** A responder's fatal error closes the connection once it is sent. */
  readonly fatal: boolean;

  constructor(code: string, description: string, options?: ErrorOptions & { fatal?: boolean }) {
    super(description, options);
    this.code = code;
    this.fatal = options?.fatal ?? false;
  }
}
