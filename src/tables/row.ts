import { ConfigError } from "../base/errors.ts";

export interface Row {
  /** Where it starts in the file, from 1. */
  readonly line: number;
  /** Trimmed, and without the empty cells at its end. */
  readonly cells: readonly string[];
  /** How many cells were written, empty ones included. */
  readonly width: number;
  /** The index of a cell whose quote does not end properly. The cells from there on may be cut wrongly. */
  readonly strayQuote?: number | undefined;
  /** The index of a cell that goes on with a sentence, as in `a,Warm, dry air,5`. */
  readonly midSentence?: number | undefined;
}

export const MOST_ROWS = 40_000;
export const MOST_COLUMNS = 200;
export const LONGEST_CELL = 10_000;
/** Stands for a formula that was saved without its result. It looks like a spreadsheet's own errors. */
export const NOT_CALCULATED = "#UNCALCULATED!";
export const CALCULATE_FIRST =
  "its formula was never calculated: open the file in a spreadsheet, recalculate, and save it";

/** Nothing for a row that is empty. */
export function rowOf(line: number, record: readonly string[], strayQuote?: number): Row | undefined {
  const cells = record.map(tidy);
  cells.length = cells.findLastIndex(Boolean) + 1;
  if (cells.length > MOST_COLUMNS || cells.some((cell) => cell.length > LONGEST_CELL)) throw tooLarge(line);
  if (cells.length === 0) return undefined;
  const at = record.findIndex((cell, at) => /^ \S/.test(cell) && cells[at - 1]?.includes(" "));
  const isSpacedAlone = at > 0 && record.slice(at).some((cell) => /^\S/.test(cell));
  return { line, cells, width: record.length, strayQuote, midSentence: isSpacedAlone ? at : undefined };
}

export function tooLong(): ConfigError {
  return new ConfigError(`a table has up to ${MOST_ROWS} rows`);
}

export function tooLarge(line: number): ConfigError {
  return new ConfigError(`line ${line}: a row has up to ${MOST_COLUMNS} cells of ${LONGEST_CELL} characters`);
}

/** A row that starts with # or //. "#12" and a spreadsheet's errors, such as #REF!, are no comments. */
export function isComment(firstCell = ""): boolean {
  return /^(#(?!\d+$|[A-Z/0]+[!?]$|N\/A$)|\/\/)/.test(firstCell);
}

/** Spreadsheets keep a cell as text by writing ="0010" or '0010. */
function tidy(cell: string): string {
  if (/^[\w.:/-]*$/.test(cell)) return cell;
  return cell
    .replace(/[\p{Cf}\0\x1a]/gu, "") // eslint-disable-line no-control-regex -- DOS ends a file with 0x1a
    .replace(/[\uff01-\uff5e]/g, (fullWidth) => fullWidth.normalize("NFKC"))
    .replace(/\s+/g, " ")
    .trim()
    .replace(/^="(.*)"$|^'(?=[\d+-])/, "$1");
}
