import { duration, exact } from "./format.js";
import { html } from "./parts.js";

/** A plot has room for this many values at least, so that the first few do not jump about. */
const LEAST_STEPS = 10;

/** Draws recent values up to `now`. The line breaks at each `null`, which is how the worker marks a gap. */
export function trendCell({ times, values, kind, float32, inherited }, now) {
  const known = values.filter((value) => value !== null);
  const [least, most] = [Math.min(...known), Math.max(...known)];
  const end = Math.max(now, ...times);
  const span = Math.max(1, end - times[0]) * Math.max(1, LEAST_STEPS / times.length);
  const moves = values.map((value, at) => {
    if (value === null) return "";
    const x = 100 - (100 * (end - times[at])) / span;
    const y = most === least ? 50 : 100 - (100 * (value - least)) / (most - least);
    const follows = at > 0 && values[at - 1] !== null;
    // "h0" makes a lone reading a dot.
    return `${follows ? "L" : "M"}${x.toFixed(2)} ${y.toFixed(2)}${follows ? "" : "h0"}`;
  });
  const gaps = moves.filter((move) => move.startsWith("M")).length - 1;
  const range = least === most ? "steady for" : `${exact(least, float32)} to ${exact(most, float32)} in`;
  const words = known.length < 2 ? "" : `${range} ${duration(end - times[0])}`;
  const whyNone = inherited
    ? "from before the edit"
    : "no plot: past the first 2,000 series, or still to come";
  return html`<td class="trend">
    <svg role="img" viewBox="0 0 100 100" preserveAspectRatio="none"
      aria-label=${words ? `${kind}, ${words}, gaps: ${gaps}` : "no trend yet"}>
      <path d=${moves.join("")} />
    </svg>
    <small class="range">${times.length === 0 ? whyNone : words}</small>
  </td>`;
}
