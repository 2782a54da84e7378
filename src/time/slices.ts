import type { WaitOptions } from "./abort.ts";
import type { Clock } from "./clock.ts";

/** How long bulk work may hold the loop before timers and I/O get a turn. */
export const SLICE = 0.25;

/** Runs bulk work, written as small steps, without making timers late. Only real time makes it yield. */
export async function inSlices(clock: Clock, steps: Iterable<unknown>, options?: WaitOptions): Promise<void> {
  let sliceEnd = clock.now() + SLICE;
  for (const step of steps) {
    if (step instanceof Promise) await step;
    if (options?.signal?.aborted) throw options.signal.reason;
    if (clock.now() < sliceEnd) continue;
    // Not `clock.sleep(0)`: on a fake clock that would wait for the test to move time.
    await new Promise((resolve) => setImmediate(resolve));
    sliceEnd = clock.now() + SLICE;
  }
}
