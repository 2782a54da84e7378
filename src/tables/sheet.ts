import * as z from "zod";
import { ConfigError } from "../base/errors.ts";
import { csvRows } from "./csv.ts";
import { MOST_ROWS, type Row, tooLong } from "./row.ts";
import { tableText } from "./text.ts";
import { isWorkbook, workbookRows } from "./xlsx/workbook.ts";

const SEPARATORS = [",", ";", "\t", "|"];
/** How far down the header may lie. */
const TOP_ROWS = 50;

/** How to read a CSV, TSV or xlsx file. */
export interface SheetOptions {
  /** The sheet of a workbook: its name, or its number from 1. Needed when there are several. */
  sheet?: string | number | undefined;
  /** Default: whichever of comma, semicolon, tab and `|` gives a header. */
  separator?: string | undefined;
  /** Such as `"shift_jis"`. Default: UTF-8, UTF-16 or Windows-1252, as the bytes show. */
  encoding?: string | undefined;
}

export const sheetOptionsShape = {
  sheet: z
    .union([z.string().min(1), z.int().min(1)], "must be a sheet's name, or its number from 1")
    .optional(),
  separator: z
    .string()
    .regex(/^[^"\r\n]$/, "must be one character")
    .optional(),
  encoding: z.string().refine(isEncoding, 'is unknown: use a name such as "windows-1250"').optional(),
} satisfies Record<keyof SheetOptions, z.ZodType>;

export interface Sheet {
  /** Absent for a workbook. */
  readonly separator: string | undefined;
  /** Whether text that is not Unicode was read as Windows-1252. */
  readonly isEncodingAssumed: boolean;
  /** Absent if no row looks like one. */
  readonly header: Row | undefined;
  /** Titles and remarks. */
  readonly above: readonly Row[];
  readonly body: readonly Row[];
}

/** How much a row looks like the header: 0 if it cannot be. The first of the best rows is taken. */
export type HeaderScore = (row: Row) => number;

/** Reads a file's rows and finds its header, in small steps. */
export function* readSheet(
  bytes: Uint8Array,
  score: HeaderScore,
  options: SheetOptions,
): Generator<void, Sheet> {
  const { source, separator, isEncodingAssumed } = isWorkbook(bytes)
    ? { source: workbookRows(bytes, options.sheet), separator: undefined, isEncodingAssumed: false }
    : textRows(bytes, score, options);
  const rows: Row[] = [];
  for (const row of source) {
    if (row && rows.push(row) > MOST_ROWS) throw tooLong();
    yield;
  }
  if (rows.length === 0) throw new ConfigError("it is empty");
  const header = bestHeader(rows.slice(0, TOP_ROWS), score);
  const at = header ? rows.indexOf(header) : -1;
  const above = rows.slice(0, Math.max(at, 0));
  return { separator, isEncodingAssumed, header, above, body: rows.slice(at + 1) };
}

/** Finds the separator and the header together: the pair with the best score. */
function textRows(
  bytes: Uint8Array,
  score: HeaderScore,
  options: SheetOptions,
): Pick<Sheet, "separator" | "isEncodingAssumed"> & { source: Iterable<Row> } {
  const { text, isAssumed } = tableText(bytes, options.encoding);
  if (options.sheet !== undefined) throw new ConfigError("sheet: only a workbook has sheets; remove it");
  const lines = text.split("\n");
  // Excel's own way to name the separator.
  const declared = /^"?sep=(.)/i.exec(text)?.[1];
  if (declared) lines[0] = "";
  const given = options.separator ?? declared;
  const candidates = (given ? [given] : SEPARATORS).map((separator) => {
    const top = topRows(lines, separator);
    const header = bestHeader(top, score);
    const numbers = top.flatMap(({ cells }) => (cells.length > 1 ? cells.filter(isNumeric) : [])).length;
    const cutRows = top.filter(({ cells }) => cells.length > 1).length;
    return { separator, rank: header ? 1e6 * score(header) : numbers + cutRows / (TOP_ROWS + 1) };
  });
  const { separator } = candidates.reduce((best, next) => (next.rank > best.rank ? next : best));
  return { source: csvRows(lines, separator), separator, isEncodingAssumed: isAssumed };
}

export function bestHeader(rows: readonly Row[], score: HeaderScore): Row | undefined {
  const scores = rows.map(score);
  return rows[scores.indexOf(Math.max(Number.MIN_VALUE, ...scores))];
}

/** With the wrong separator a row may pass the limits, which must not end the search. */
function topRows(lines: readonly string[], separator: string): Row[] {
  const rows: Row[] = [];
  try {
    for (const row of csvRows(lines, separator, 20 * TOP_ROWS)) if (rows.push(row) === TOP_ROWS) break;
  } catch (error) {
    if (!(error instanceof ConfigError)) throw error;
  }
  return rows;
}

export function isNumeric(cell: string): boolean {
  return /^(0x)?[a-f]*\d[\da-f]*h?$/i.test(cell);
}

/** What messages call a row's number: an editor counts lines, and a spreadsheet rows. */
export function rowWord({ separator }: Sheet): "line" | "row" {
  return separator === undefined ? "row" : "line";
}

function isEncoding(name: string): boolean {
  try {
    return Boolean(new TextDecoder(name));
  } catch {
    return false;
  }
}
