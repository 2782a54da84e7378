import { PollwrightError } from "../base/errors.ts";
import type { Labels } from "../metrics/exposition.ts";

/** The value of the one series in a scrape that has this name and at least these labels. */
export function findSample(scrape: string, name: string, labels: Labels): number | undefined {
  const lines = scrape.split("\n").filter((line) => {
    if (!line.startsWith(`${name}{`) && !line.startsWith(`${name} `)) return false;
    const present = labelsOf(line);
    return Object.entries(labels).every(([label, value]) => (present.get(label) ?? "") === String(value));
  });
  if (lines.length > 1) {
    throw new PollwrightError(`${lines.length} series match; add a label:\n${lines.slice(0, 10).join("\n")}`);
  }
  const value = lines[0]?.slice(lines[0].lastIndexOf(" ") + 1);
  return value === undefined ? undefined : Number(value.replace("Inf", "Infinity"));
}

function labelsOf(line: string): Map<string, string> {
  const pairs = [...line.matchAll(/(\w+)="((?:[^"\\]|\\.)*)"/gs)];
  const unescape = (text: string): string =>
    text.replace(/\\(.)/g, (_, next: string) => (next === "n" ? "\n" : next));
  return new Map(pairs.map(([, name = "", value = ""]) => [name, unescape(value)]));
}
