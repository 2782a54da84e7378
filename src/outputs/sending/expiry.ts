import type { Manifest, Parcel } from "./manifest.ts";

/** With no window for late samples, Prometheus takes those up to an hour behind its newest. */
export const SURELY_LATE = 61 * 60_000;
const FIRST_STRIDE = 1000;

/**
 * "Too old" names no row. If one that is sent alone is too old, so is all before it. To drop a day's backlog
 * one time after another would take a request for each, so each try reaches further ahead than the last.
 *
 * Where order matters, a row that is taken shuts out the earlier rows of its series. So there the row to try
 * is either over an hour old, or the first of its series.
 */
export function rowToTry(
  manifest: Manifest,
  byTime: Parcel,
  { tries, surelyLate }: { tries: number; surelyLate: number },
): number {
  const oldest = byTime[0] as number;
  if (tries < 2) return oldest;
  const reach = Math.min(manifest.timeOf(oldest) + FIRST_STRIDE * 2 ** tries, surelyLate);
  const furthest = byTime.findLast((row) => manifest.timeOf(row) <= reach) ?? oldest;
  if (manifest.timeOf(furthest) > manifest.timeOf(oldest)) return furthest;
  const firsts = manifest.bySeries(byTime);
  return firsts[firsts.length >> 1]?.[0] as number;
}
