import { codeOf, messageOf, PollwrightError } from "../../base/errors.ts";
import { hideSecrets } from "../../base/secrets/hide.ts";

const MOST_CAUSES = 4;
const LONGEST_TEXT = 8000;

export interface ErrorDescription {
  type: string;
  message: string;
  code?: string | undefined;
  stack?: string | undefined;
  cause?: ErrorDescription | undefined;
}

/**
 * What the log shows of an error. Its other fields stay out, because libraries hang whole requests on their
 * errors, credentials included. Our own errors are expected, and their message says all.
 */
export function describeError(error: unknown, causesLeft = MOST_CAUSES): ErrorDescription {
  const message = hideSecrets(messageOf(error)).slice(0, LONGEST_TEXT);
  if (!(error instanceof Error)) return { type: typeof error, message };
  const expected = error instanceof PollwrightError;
  return {
    type: error.name,
    message,
    code: codeOf(error),
    stack: expected ? undefined : hideSecrets(String(error.stack)).slice(0, LONGEST_TEXT),
    cause:
      error.cause !== undefined && causesLeft > 0 ? describeError(error.cause, causesLeft - 1) : undefined,
  };
}
