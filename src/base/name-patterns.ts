import * as z from "zod";
import { suggest } from "./suggest.ts";

/** A name, in which `*` stands for any text, or a regular expression. */
export type NamePattern = string | RegExp;

const pattern = z.union([z.string().min(1), z.instanceof(RegExp)]);

/** The schema of one pattern or a list of them. It gives a regular expression for each. */
export const patternsOption = z
  .union([pattern, z.array(pattern).min(1)], 'must be a name or a list of names, such as ["meter-*"]')
  .transform((given) => [given].flat().map(toRegExp));

function toRegExp(name: NamePattern): RegExp {
  if (typeof name !== "string") return name;
  const parts = name.split("*").map((part) => part.replace(/[\\^$.+?()[\]{}|]/g, "\\$&"));
  return new RegExp(`^${parts.join(".*")}$`, "s");
}

/** `search`, because `test` keeps state in a global expression. */
export function matches(expressions: readonly RegExp[] | undefined, name: string): boolean {
  return expressions?.some((expression) => name.search(expression) >= 0) ?? true;
}

/** What is wrong with a pattern that matches none of these jobs. */
export function unmatched(pattern: NamePattern, jobs: readonly string[], what = "job"): string | undefined {
  const expression = [toRegExp(pattern)];
  if (jobs.some((job) => matches(expression, job))) return undefined;
  const hint = jobs.length > 0 ? `: ${suggest(String(pattern).replaceAll("*", ""), jobs)}` : "";
  return `"${String(pattern)}" matches no ${what}${hint}`;
}
