import { getHeapSpaceStatistics, setFlagsFromString } from "node:v8";
import type { Clock } from "../time/clock.ts";

const FLAGS = [
  // While a fleet waits for its connections, each poll's objects live long. V8 would conclude that they always
  // do, and make them in the old generation from then on, at half as much memory again.
  "--no-allocation-site-pretenuring",
  // Almost nothing survives a run, so waking helper threads takes longer than collecting.
  "--no-parallel-scavenge",
];

/** Fits V8's garbage collector to many short runs. Only the command line may: the process is its own. */
export function tuneEngine(): void {
  for (const flag of FLAGS) setFlagsFromString(flag);
}

const LARGE_WORKER_JOBS = 2000;
const YOUNG_BYTES = { small: 8 * 2 ** 20, large: 16 * 2 ** 20 };
const LOOK_EVERY = { small: 5000, large: 1000 };

/**
 * In time V8 grows any busy young generation to 32 MB or more, which gains a worker little. Its size cannot be
 * set once Node runs, but its growth can be stopped. Each new thread undoes that, so it is done again and again.
 */
export function limitYoungGeneration(clock: Clock, countJobs: () => number): void {
  let size: keyof typeof YOUNG_BYTES = "small";
  const timer = clock.callLater(0, () => {
    const bytes = getHeapSpaceStatistics().find((space) => space.space_name === "new_space")?.space_size ?? 0;
    // Counting a large worker's jobs would make some of them late.
    if (size === "small" && countJobs() >= LARGE_WORKER_JOBS) size = "large";
    setFlagsFromString(`--semi-space-growth-factor=${bytes >= YOUNG_BYTES[size] ? 1 : 2}`);
    timer.reset(LOOK_EVERY[size]);
  });
}
