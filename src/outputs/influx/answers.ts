import type { Hint } from "../http-receiver.ts";

/** A list of bad lines that is this long may have been cut short. */
export const MOST_BAD_LINES = 100;

/** What versions 1, 2 and 3 say of a line that they will not take. Their `dropped=` can be too low, and is not used. */
export function hintIn(text: string): Hint | undefined {
  if (/beyond retention policy|outside (of )?(the )?retention/i.test(text)) return { blame: "age" };
  const isAboutLines =
    /unable to parse|partial write|pars\w+ (failed|error|for line)|type conflict|invalid column type/i;
  return isAboutLines.test(text) ? { blame: "rows" } : undefined;
}

/** The lines that version 3 left out of a partial write, counted from 0. */
export function badLinesIn(text: string, lines: number): Set<number> | undefined {
  try {
    const { error, data } = JSON.parse(text) as { error: string; data: { line_number: number }[] };
    const bad = data.map(({ line_number }) => line_number - 1);
    const isSound =
      bad.length > 0 && bad.every((line) => Number.isInteger(line) && line >= 0 && line < lines);
    return isSound && error.startsWith("partial write") ? new Set(bad) : undefined;
  } catch {
    return undefined;
  }
}
