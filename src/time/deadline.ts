import { setMaxListeners } from "node:events";
import { TimeoutError } from "../base/errors.ts";
import { onAbort, untilAborted, type WaitOptions } from "./abort.ts";
import type { Clock } from "./clock.ts";
import { type Duration, formatDuration, toMilliseconds } from "./duration.ts";

export interface TimeoutOptions extends WaitOptions {
  /** Names the work in the `TimeoutError`. */
  what?: string;
}

/**
 * Gives `work` a signal that aborts at the time limit or with the caller's, and rejects at that moment.
 * Time for which the event loop is stalled does not count.
 */
export async function withTimeout<Value>(
  clock: Clock,
  limit: Duration,
  work: (signal: AbortSignal) => PromiseLike<Value>,
  { signal, what = "the operation" }: TimeoutOptions = {},
): Promise<Value> {
  if (signal?.aborted) throw signal.reason;
  const controller = new AbortController();
  const length = toMilliseconds(limit);
  const timeOut = (): void =>
    controller.abort(new TimeoutError(`${what} timed out after ${formatDuration(length)}`));
  const timer = clock.callAt(clock.now() + length, timeOut, { excludesStalls: true });
  const stopRelay = onAbort(signal, () => controller.abort(signal?.reason));
  try {
    return await untilAborted(work(controller.signal), controller.signal);
  } finally {
    timer.cancel();
    stopRelay();
  }
}

/** Gives `work` a signal that aborts with `reason` after `grace`, or with the caller's, and waits for it even then. */
export async function withGrace<Value>(
  clock: Clock,
  grace: number,
  work: (signal: AbortSignal) => Promise<Value>,
  { signal, reason }: WaitOptions & { reason: Error },
): Promise<Value> {
  const controller = new AbortController();
  setMaxListeners(0, controller.signal);
  const timer = clock.callLater(grace, () => controller.abort(reason));
  const stopRelay = onAbort(signal, () => controller.abort(signal?.reason));
  try {
    return await work(controller.signal);
  } finally {
    timer.cancel();
    stopRelay();
  }
}
