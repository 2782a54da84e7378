import * as z from "zod";
import { optionsSchema } from "../../../base/options.ts";
import { POINT_TYPES, type PointType } from "../../../points/decode.ts";
import { wordOption } from "../../../points/options.ts";
import { type SheetOptions, sheetOptionsShape } from "../../../tables/sheet.ts";
import { LAST_ADDRESS } from "../points/point.ts";
import { type Table, TABLES } from "../wire/functions.ts";
import { type Field, FIELDS } from "./columns/headers.ts";
import { typeOfCode } from "./types.ts";

export const NOTATIONS = ["wire", "one-based", "modicon"] as const;
export type Notation = (typeof NOTATIONS)[number];
export const NAME_NOTATION =
  'say how the map counts: the first holding register is 0 in "wire", 1 in "one-based" and 40001 in "modicon"';

/** A register table in a CSV, TSV or xlsx file. */
export interface MapOptions extends SheetOptions {
  /** A path is taken from the working directory, so prefer `new URL("./_meter.csv", import.meta.url)`. */
  file: string | URL;
  /** The first holding register is 0 in `wire`, 1 in `one-based` and 40001 in `modicon`. Only a clean CSV needs none. */
  addresses?: Notation | undefined;
  /** How the map writes the first register, where no notation fits: such as 40000. Negative for offsets within a block. */
  addressBase?: number | undefined;
  /** For rows that name no table. */
  table?: Table | undefined;
  /** For registers whose row names no type. */
  type?: PointType | undefined;
  /** What the vendor's codes for tables mean: `{ 3: "input" }`. */
  tables?: Readonly<Record<string, Table>> | undefined;
  /** What the vendor's codes for types mean, each with an optional factor: `{ 2: "int16*0.1" }`. */
  types?: Readonly<Record<string, string>> | undefined;
  /** The rows to read: names, where `*` is any text, the map's addresses or ranges, and cells: "Model=A7". */
  only?: readonly (string | number)[] | undefined;
  /** `"skip"` loads the other rows when some cannot be read, and says what it left out. Default `"refuse"`. */
  badRows?: "refuse" | "skip" | undefined;
  /** Which column holds what: its header, or its number from 1. */
  columns?: { readonly [Name in Field]?: string | number | undefined } | undefined;
  /** Columns to leave unread, whatever their headers suggest. */
  ignore?: readonly (string | number)[] | undefined;
  /** The base of addresses that carry no `0x`. */
  radix?: 10 | 16 | undefined;
  /** The decimal mark, where the file does not show it. */
  decimal?: "." | "," | undefined;
}

const MOST_PICKED = 2000;
const column = z.union([z.string().min(1), z.int().min(1)], "must be a header, or a column's number from 1");

export const mapSchema = optionsSchema({
  file: z.union(
    [z.string().min(1), z.instanceof(URL)],
    'must be a path, or a URL such as new URL("./_meter.csv", import.meta.url)',
  ),
  addresses: z.enum(NOTATIONS, NAME_NOTATION).optional(),
  table: wordOption(TABLES).optional(),
  type: wordOption(POINT_TYPES).optional(),
  columns: optionsSchema(Object.fromEntries(FIELDS.map((field) => [field, column.optional()]))).optional(),
  ignore: z.array(column).optional(),
  radix: z.literal([10, 16]).optional(),
  decimal: z.enum([".", ","]).optional(),
  ...sheetOptionsShape,
  addressBase: z.int().min(-LAST_ADDRESS).optional(),
  tables: z.record(z.string(), wordOption(TABLES)).optional(),
  types: z
    .record(z.string(), z.string().refine(typeOfCode, 'must be a type, such as "uint32" or "int16*0.1"'))
    .optional(),
  only: z
    .array(z.union([z.string().min(1), z.int().min(0)], "must be a name, an address or a range"))
    .min(1)
    .max(MOST_PICKED)
    .optional(),
  badRows: wordOption(["refuse", "skip"]).optional(),
});
