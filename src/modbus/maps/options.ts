import * as z from "zod";
import { optionsSchema } from "../../base/options.ts";
import { POINT_TYPES, wordOption } from "../points/check-point.ts";
import type { PointType } from "../points/point.ts";
import { type Table, TABLES } from "../wire/functions.ts";
import { type Field, FIELDS } from "./headers.ts";

export const NOTATIONS = ["wire", "one-based", "modicon"] as const;
export type Notation = (typeof NOTATIONS)[number];

/** A register table in a CSV or TSV file. */
export interface MapOptions {
  /** A path is taken from the working directory, so prefer `new URL("./_meter.csv", import.meta.url)`. */
  file: string | URL;
  /** The first holding register is 0 in `wire`, 1 in `one-based` and 40001 in `modicon`. */
  addresses: Notation;
  /** For rows that name no table. */
  table?: Table | undefined;
  /** For registers whose row names no type. */
  type?: PointType | undefined;
  /** Which column holds what: its header, or its number from 1. */
  columns?: { readonly [Name in Field]?: string | number | undefined } | undefined;
  /** Columns to leave unread, whatever their headers suggest. */
  ignore?: readonly (string | number)[] | undefined;
  /** The base of addresses that carry no `0x`. */
  radix?: 10 | 16 | undefined;
  /** The decimal mark, where the file does not show it. */
  decimal?: "." | "," | undefined;
  /** Default: whichever of comma, semicolon, tab and `|` gives a header. */
  separator?: string | undefined;
  /** Such as `"shift_jis"`. Default: UTF-8, UTF-16 or Windows-1252, as the bytes show. */
  encoding?: string | undefined;
}

const column = z.union([z.string().min(1), z.int().min(1)], "must be a header, or a column's number from 1");

export const mapSchema = optionsSchema({
  file: z.union(
    [z.string().min(1), z.instanceof(URL)],
    'must be a path, or a URL such as new URL("./_meter.csv", import.meta.url)',
  ),
  addresses: z.enum(
    NOTATIONS,
    'say how the map counts: the first holding register is 0 in "wire", 1 in "one-based" and 40001 in "modicon"',
  ),
  table: wordOption(TABLES).optional(),
  type: wordOption(POINT_TYPES).optional(),
  columns: optionsSchema(Object.fromEntries(FIELDS.map((field) => [field, column.optional()]))).optional(),
  ignore: z.array(column).optional(),
  radix: z.literal([10, 16]).optional(),
  decimal: z.enum([".", ","]).optional(),
  separator: z
    .string()
    .regex(/^[^"\r\n]$/, "must be one character")
    .optional(),
  encoding: z.string().refine(isEncoding, 'is unknown: use a name such as "windows-1250"').optional(),
});

function isEncoding(name: string): boolean {
  try {
    return Boolean(new TextDecoder(name));
  } catch {
    return false;
  }
}
