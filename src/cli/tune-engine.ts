import { setFlagsFromString } from "node:v8";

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
