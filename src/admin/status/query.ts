import * as z from "zod";
import { optionsSchema, parseOptions } from "../../base/options.ts";
import { HEALTHS } from "./health.ts";

const offset = z.coerce.number().int().min(0);
const schema = optionsSchema({
  filter: z.string().max(200).default(""),
  /** The job of `/api/job`. */
  name: z.string().optional(),
  health: z.enum(HEALTHS).optional(),
  /** Keeps the jobs that use the resource with this key. */
  resource: z.string().optional(),
  offset: offset.default(0),
  pointOffset: offset.optional(),
  connectionOffset: offset.default(0),
  limit: offset.max(1000).default(100),
  failedFirst: z.stringbool().default(false),
  /** Jobs to give too, wherever they now stand in the order. */
  also: z.array(z.string()).max(100),
});

export interface Query extends z.output<typeof schema> {
  /** Whether every word of the filter is in the text or in a label's value, or is a label as in `site=north`. */
  readonly matches: (text: string, labels?: Readonly<Record<string, string>>) => boolean;
}

/** Reads the query of `/api/jobs` or `/api/job`. Throws a `ConfigError`. */
export function parseQuery(url: string): Query {
  const { searchParams } = new URL(url, "http://localhost");
  const query = parseOptions(schema, {
    ...Object.fromEntries(searchParams),
    also: searchParams.getAll("also"),
  });
  // A phone's keyboard curls the quotes, and one that is still open runs to the end.
  const quoted =
    query.filter
      .toLowerCase()
      .replace(/[“”„]/g, '"')
      .match(/(?:"[^"]*"?|\S)+/g) ?? [];
  const words = quoted.map((word) => word.replaceAll('"', ""));
  // A filter that is one label needs no quotes.
  const ways = words.length > 1 && words[0]?.includes("=") ? [words, [words.join(" ")]] : [words];
  const matches: Query["matches"] = (text, labels) =>
    ways.some((way) =>
      way.every((word) => text.toLowerCase().includes(word) || (labels && hasLabel(labels, word))),
    );
  return { ...query, matches };
}

/** `floor=1` must not find floor 10, so a value after `=` counts only whole. */
function hasLabel(labels: Readonly<Record<string, string>>, word: string): boolean {
  return Object.entries(labels).some(([label, text]) => {
    const [start, value] = [`${label.toLowerCase()}=`, text.toLowerCase()];
    return value.includes(word) || word === start || word === start + value;
  });
}
