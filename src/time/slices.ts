import type { WaitOptions } from "./abort.ts";
import type { Clock } from "./clock.ts";

/** How long bulk work may hold the loop before timers and I/O get a turn. */
export const SLICE = 0.1;

/** Runs bulk work, written as small steps, without making timers late. Only real time makes it yield. */
export async function inSlices(clock: Clock, steps: Iterable<unknown>, options?: WaitOptions): Promise<void> {
  let sliceEnd = clock.now() + SLICE;
  for (const step of steps) {
    if (step instanceof Promise) await step;
    if (options?.signal?.aborted) throw options.signal.reason;
    if (clock.now() < sliceEnd) continue;
    await nextSlice();
    sliceEnd = clock.now() + SLICE;
  }
}

/** Everyone's bulk work shares one slice for each turn of the loop, however many scrapes are under way. */
const waiting: (() => void)[] = [];

/** Not `clock.sleep(0)`: on a fake clock that would wait for the test to move time. */
export function nextSlice(): Promise<void> {
  return new Promise((resolve) => {
    if (waiting.push(resolve) === 1) setImmediate(giveSlice);
  });
}

function giveSlice(): void {
  waiting.shift()?.();
  if (waiting.length > 0) setImmediate(giveSlice);
}
