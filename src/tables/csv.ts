// CSV is read one record at a time, so that a stray quote spoils its own line and not the rest of the file.
import { CsvError, parse } from "csv-parse/sync";
import { isComment, LONGEST_CELL, MOST_ROWS, type Row, rowOf, tooLong } from "./row.ts";

interface CsvRecord {
  readonly cells: string[];
  readonly lineCount: number;
  readonly strayQuote?: number;
}

/** The rows that are not empty. `mostCut` counts those that prove to be empty too, since they take as long. */
export function* csvRows(
  lines: readonly string[],
  separator: string,
  mostCut = 2 * MOST_ROWS,
): Generator<Row> {
  // Anything but spaces, separators and empty quotes. Cutting a line costs far more than this test.
  const content = new RegExp(`[^\\s"\\u{${separator.charCodeAt(0).toString(16)}}]|(?<!")"(?!")`, "u");
  for (let at = 0, records = 0; at < lines.length;) {
    if (lines[at] === "" || !content.test(lines[at] as string)) {
      at++;
      continue;
    }
    if (++records > mostCut) throw tooLong();
    const { cells, lineCount, strayQuote } = recordAt(lines, at, separator);
    const row = rowOf(at + 1, cells, strayQuote);
    if (row) yield row;
    at += lineCount;
  }
}

function recordAt(lines: readonly string[], at: number, separator: string): CsvRecord {
  const line = lines[at] as string;
  if (!line.includes('"')) return { cells: line.split(separator), lineCount: 1 };
  const cells = quotedCells(line, separator);
  if (Array.isArray(cells)) return { cells: withSpaces(cells, line, separator), lineCount: 1 };
  return (cells === "open" && longRecordAt(lines, at, separator)) || withStrayQuote(line, separator);
}

/** A record with line breaks in a quoted cell. */
function longRecordAt(lines: readonly string[], start: number, separator: string): CsvRecord | undefined {
  let text = lines[start] as string;
  for (let end = start + 1; end < lines.length && text.length < 4 * LONGEST_CELL; end++) {
    text += `\n${lines[end]}`;
    const cells = lines[end]?.includes('"') ? quotedCells(text, separator) : "open";
    if (cells === "open") continue;
    if (cells === "broken" || swallowsRows(cells, separator)) return undefined;
    // csv-parse keeps the opening quote of a cell that it had to end early.
    const isCutShort = cells.some((cell) => cell.startsWith('"') && cell.includes("\n"));
    if (isCutShort && quotedCells(text, separator, "strict") === "broken") return undefined;
    return { cells, lineCount: end - start + 1 };
  }
  return undefined;
}

/** Puts back the spaces that csv-parse trims from the cells before the first quote, which `rowOf` looks at. */
function withSpaces(cells: readonly string[], line: string, separator: string): string[] {
  const unquoted = line.slice(0, line.indexOf('"')).split(separator).slice(0, -1);
  return [...unquoted, ...cells.slice(unquoted.length)];
}

function withStrayQuote(line: string, separator: string): CsvRecord {
  const closed = quotedCells(`${line}"`, separator);
  if (Array.isArray(closed)) return { cells: closed, lineCount: 1, strayQuote: closed.length - 1 };
  const cells = line.split(separator);
  return { cells, lineCount: 1, strayQuote: cells.findIndex((cell) => cell.includes('"')) };
}

function quotedCells(text: string, delimiter: string, strict?: "strict"): string[] | "open" | "broken" {
  try {
    const options = { delimiter, record_delimiter: "\n", relax_quotes: !strict, trim: true };
    const [cells = [], second] = parse(text, { ...options, relax_column_count: true });
    return second ? "broken" : cells;
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    return error.code === "CSV_QUOTE_NOT_CLOSED" ? "open" : "broken";
  }
}

/** Two stray quotes, such as inch marks, make one legal cell of all the rows between them. */
function swallowsRows(record: readonly string[], separator: string): boolean {
  const isAsWide = ({ length }: string[]): boolean =>
    isComment(record[0]) ? length > 1 : length > 2 && length === record.length;
  const isRow = (cells: string[]): boolean =>
    isAsWide(cells) &&
    cells.some((text) => /^\s*(0x)?\d+\s*$/.test(text)) &&
    cells.some((text) => /^\s*\p{L}/u.test(text));
  return record.some((cell) =>
    cell
      .split("\n")
      .slice(1)
      .some((line) => isRow(line.split(separator))),
  );
}
