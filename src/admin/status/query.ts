import * as z from "zod";
import { optionsSchema, parseOptions } from "../../base/options.ts";
import { type Health, HEALTHS } from "./health.ts";

export interface Query {
  /** Whether a job's name, or an endpoint, holds every word of the filter. */
  readonly matches: (text: string) => boolean;
  readonly health?: Health | undefined;
  readonly offset: number;
  readonly limit: number;
}

const schema = optionsSchema({
  filter: z.string().max(200).default(""),
  health: z.enum(HEALTHS).optional(),
  offset: z.coerce.number().int().min(0).default(0),
  limit: z.coerce.number().int().min(0).max(1000).default(100),
});

/** Reads the query of `/api/jobs`. Throws a `ConfigError`. */
export function parseQuery(url: string): Query {
  const { searchParams } = new URL(url, "http://localhost");
  const { filter, ...page } = parseOptions(schema, Object.fromEntries(searchParams));
  const words = filter.toLowerCase().split(/\s+/).filter(Boolean);
  return { ...page, matches: (text) => words.every((word) => text.toLowerCase().includes(word)) };
}
