import * as z from "zod";

/** A name, in which `*` stands for any text, or a regular expression. */
export type NamePattern = string | RegExp;

const pattern = z.union([z.string().min(1), z.instanceof(RegExp)]);

/** The schema of one pattern or a list of them. It gives a regular expression for each. */
export const patternsOption = z
  .union([pattern, z.array(pattern).min(1)], 'must be a name or a list of names, such as ["meter-*"]')
  .transform((given) => [given].flat().map(toRegExp));

export function toRegExp(name: NamePattern): RegExp {
  if (typeof name !== "string") return name;
  const parts = name.split("*").map((part) => part.replace(/[\\^$.+?()[\]{}|]/g, "\\$&"));
  return new RegExp(`^${parts.join(".*")}$`, "s");
}

/** `search`, because `test` keeps state in a global expression. */
export function matches(expressions: readonly RegExp[] | undefined, name: string): boolean {
  return expressions?.some((expression) => name.search(expression) >= 0) ?? true;
}
