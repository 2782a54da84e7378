import { ConfigError } from "../base/errors.ts";

/** Milliseconds, or a string such as `"250ms"`, `"1.5s"`, `"5m"`, `"1h30m"` or `"30d"`. */
export type Duration = number | string;

const UNITS: Record<string, number> = { d: 86_400_000, h: 3_600_000, m: 60_000, s: 1000, ms: 1 };
const PART = /(\d+(?:\.\d+)?|\.\d+) ?(ms|s|m|h|d) ?/gy;

export function toMilliseconds(duration: Duration): number {
  const milliseconds = typeof duration === "string" ? parse(duration.trim()) : duration;
  if (Number.isFinite(milliseconds) && milliseconds >= 0) return milliseconds;
  const shown = typeof duration === "string" ? JSON.stringify(duration) : String(duration);
  throw new ConfigError(
    `${shown} is not a duration: write a number of milliseconds, or text such as "250ms", "1.5s", "5m" or "1h30m"`,
  );
}

function parse(text: string): number {
  let total = 0;
  let consumed = 0;
  for (const [part, amount = "", unit = ""] of text.matchAll(PART)) {
    total += Number(amount) * (UNITS[unit] ?? NaN);
    consumed += part.length;
  }
  // Rounded, because 1.1 * 1000 is not quite 1100.
  return consumed > 0 && consumed === text.length ? Number(total.toPrecision(15)) : NaN;
}

/** The shortest text that reads back as the same duration, to the microsecond. */
export function formatDuration(milliseconds: number): string {
  if (milliseconds < 1000) return `${Number(milliseconds.toFixed(3))}ms`;
  let text = "";
  let rest = milliseconds;
  for (const [unit, size] of Object.entries(UNITS).slice(0, 3)) {
    if (rest >= size) text += `${Math.floor(rest / size)}${unit}`;
    rest %= size;
  }
  return rest > 0 ? `${text}${Number((rest / 1000).toFixed(6))}s` : text;
}
