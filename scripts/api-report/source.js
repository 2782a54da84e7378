import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";

/** The string literals in src/ that match a pattern as a whole, sorted. */
export function stringsInSource(pattern) {
  const quoted = new RegExp(`(?<=")${pattern.source}(?=")`, "g");
  const paths = readdirSync("src", { recursive: true }).filter((path) => path.endsWith(".ts"));
  const found = paths.flatMap((path) => readFileSync(join("src", path), "utf8").match(quoted) ?? []);
  return [...new Set(found)].sort();
}
