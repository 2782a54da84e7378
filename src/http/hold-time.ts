import type { Clock } from "../time/clock.ts";

/** Keeps a fake clock still during work that takes real turns of the loop. A real clock just goes on. */
export function holdTime<Value>(clock: Clock, work: () => Promise<Value>): Promise<Value> {
  const promise = work();
  (clock as Clock & { hold?(work: unknown): void }).hold?.(promise);
  return promise;
}
