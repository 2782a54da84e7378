/** Slots at `origin + index * interval`. Each is computed afresh, so no error builds up. */
export interface Grid {
  readonly origin: number;
  readonly interval: number;
}

export function slotTime(grid: Grid, index: number): number {
  return grid.origin + index * grid.interval;
}

/**
 * The missed-tick rule: a wake serves the latest slot that is due, and those before it are missed.
 * The division can round either way, so `slotTime` has the last word.
 */
export function latestSlot(grid: Grid, now: number): number {
  const index = Math.floor((now - grid.origin) / grid.interval);
  if (slotTime(grid, index + 1) <= now) return index + 1;
  return slotTime(grid, index) > now ? index - 1 : index;
}
