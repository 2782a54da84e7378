/** In an expected request, stands for any value that is present. */
export const ANY: unique symbol = Symbol("ANY");

/** Text in which `*` stands for any characters, a regular expression, or `ANY`. */
export type TextPattern = string | number | RegExp | typeof ANY;

export function matchesText(pattern: TextPattern, text: string | undefined): boolean {
  if (text === undefined || pattern === ANY) return text !== undefined;
  if (pattern instanceof RegExp) return text.search(pattern) !== -1;
  const literals = String(pattern)
    .split("*")
    .map((literal) => literal.replace(/[\\^$.+?()[\]{}|]/g, "\\$&"));
  return new RegExp(`^${literals.join(".*")}$`, "s").test(text);
}

/** Deep equality, in which `ANY` and regular expressions may stand at any depth. */
export function matchesJson(pattern: unknown, value: unknown): boolean {
  if (pattern === ANY) return value !== undefined;
  if (pattern instanceof RegExp) return typeof value === "string" && matchesText(pattern, value);
  if (!(pattern instanceof Object) || !(value instanceof Object)) return pattern === value;
  const expected = Object.entries(pattern);
  const found = new Map(Object.entries(value));
  return (
    Array.isArray(pattern) === Array.isArray(value) &&
    expected.length === found.size &&
    expected.every(([key, inner]) => found.has(key) && matchesJson(inner, found.get(key)))
  );
}
