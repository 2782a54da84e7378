import type { Clock } from "../../time/clock.ts";
import { inSlices } from "../../time/slices.ts";

/** Runs a computation that is written in small steps, without making timers late. */
export async function compute<Result>(clock: Clock, steps: Generator<void, Result>): Promise<Result> {
  let result: Result | undefined;
  function* keepingResult(): Generator<void> {
    result = yield* steps;
  }
  await inSlices(clock, keepingResult());
  return result as Result;
}
