import { messageOf, PollwrightError, TimeoutError } from "../../base/errors.ts";

const MOST_ERRORS = 10;
/** Causes may form a circle. */
const DEEPEST_CAUSE = 8;
const LONGEST_KIND = 300;
/** Longer than callers are shown, so that they still mark the cut. */
const LONGEST_MESSAGE = 2100;

/** Errors of one kind, with the message and the epoch time of the latest. */
export interface LastError {
  readonly kind: string;
  readonly message: string;
  readonly lastAt: number;
  readonly times: number;
}

/** Enters an error at the start of a job's last errors, in place of any of its kind. */
export function withError(errors: readonly LastError[], error: unknown, lastAt: number): LastError[] {
  const kind = kindOf(error);
  const times = (errors.find((each) => each.kind === kind)?.times ?? 0) + 1;
  const latest = { kind, message: messageOf(error).slice(0, LONGEST_MESSAGE), lastAt, times };
  return [latest, ...errors.filter((each) => each.kind !== kind)].slice(0, MOST_ERRORS);
}

export function isFromTimeout(error: unknown): boolean {
  return rootCause(error) instanceof TimeoutError;
}

/** The key of the resource that an error, or one of its causes, blames. */
export function peerOf(error: unknown, depth = 0): string | undefined {
  if (error instanceof PollwrightError && error.peer) return error.peer;
  return error instanceof Error && depth < DEEPEST_CAUSE ? peerOf(error.cause, depth + 1) : undefined;
}

/** Counts, ports and durations vary within one fault, so only a code tells numbers apart. */
function kindOf(error: unknown): string {
  try {
    const cause = rootCause(error);
    if (cause instanceof TimeoutError) return "timeout";
    const { code, status } = Object(cause) as { code?: string; status?: number };
    return `${code ?? status} ${messageOf(cause).slice(0, LONGEST_KIND).replace(/\d+/g, "0")}`;
  } catch {
    // A job may throw anything, even an object whose getters throw.
    return "unreadable";
  }
}

function rootCause(error: unknown): unknown {
  for (
    let depth = 0;
    depth < DEEPEST_CAUSE && error instanceof Error && error.cause instanceof Error;
    depth++
  ) {
    if (error instanceof TimeoutError) break;
    error = error.cause;
  }
  return error;
}
