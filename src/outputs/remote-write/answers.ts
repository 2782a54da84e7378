import type { Hint } from "../http-receiver.ts";

const WINDOW_ADVICE = "to keep late readings, set out_of_order_time_window in Prometheus";

/**
 * What Prometheus, Thanos and Mimir say of rows, whatever the status: Prometheus 2.42 refuses some with 500,
 * and Mimir some with 429. Words that are not here only make the search slower.
 */
export function hintIn(text: string): Hint | undefined {
  const leftOut = countIn(text);
  if (/too far in the future|invalid sample/i.test(text)) return { blame: "rows", leftOut };
  if (/out of bounds|too old sample|timestamp-too-old|too-far-in-past/i.test(text))
    return { blame: "age", leftOut, advice: WINDOW_ADVICE };
  if (/out of order sample|duplicate sample|err-mimir-sample-/i.test(text))
    return { blame: "rows", leftOut, advice: WINDOW_ADVICE };
  return /err-mimir-(max-(active-)?series|max-label|label-|metric-name)/.test(text)
    ? { blame: "rows" }
    : undefined;
}

/** Thanos counts for each cause. A cause that comes twice is from two nodes, which may hold the same rows. */
function countIn(text: string): number | undefined {
  const counts = [...text.matchAll(/\badd (\d+) (\w+): (\w+ \w+ ?\w*)/g)];
  const isPlain = counts.every(([, , things]) => things === "samples");
  if (!isPlain || new Set(counts.map(([, , , cause]) => cause)).size < counts.length) return undefined;
  // A node that failed in another way may have stored nothing.
  if (text.split("forwarding request").length > 2) return undefined;
  return counts.reduce((sum, [, count]) => sum + Number(count), 0) || undefined;
}
