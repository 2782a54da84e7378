import { MOST_COLUMNS, NOT_CALCULATED, type Row, rowOf, tooLarge } from "../row.ts";
import { attributesOf, elements, firstElement, unescaped, type XmlElement } from "./xml.ts";

/** What the cells of all sheets refer to. */
export interface SharedParts {
  readonly strings: readonly string[];
  /** By a cell's style. */
  readonly isDate: readonly boolean[];
  /** The time of day 0, in epoch milliseconds. */
  readonly epoch: number;
  /** A program that cannot calculate asks the spreadsheet to, and saves 0 as each result until then. */
  readonly awaitsCalculation: boolean;
}

/** The numbers of the built-in formats of dates and times, with the East Asian and Thai ones. */
const DATE_FORMAT = /^(1[4-9]|2[0-27-9]|3[0-6]|4[5-7]|5[0-8]|7[1-9]|8[01])$/;
const DAY = 86_400_000;

/**
 * A sheet's rows as text, with `undefined` for each empty one. Cells that are merged downwards repeat their
 * value in each row. Cells that are merged sideways have it once, so that a heading stays a single cell.
 */
export function* sheetRows(xml: string, shared: SharedParts): Generator<Row | undefined> {
  const mergeEnds = mergeEndsOf(xml);
  const carried = new Map<number, { text: string; lastLine: number }>();
  let line = 0;
  for (const row of elements(xml, "row")) {
    line = Number(attributesOf(row).r) || line + 1;
    const record: string[] = [];
    let column = -1;
    for (const cell of elements(row.content, "c")) {
      const { r: reference, t: type, s: style } = attributesOf(cell);
      column = reference ? columnOf(reference) : column + 1;
      const text = cellText(cell, type, Number(style ?? 0), shared);
      if (text === "") continue;
      if (column >= MOST_COLUMNS) throw tooLarge(line);
      record[column] = text;
      const lastLine = mergeEnds.get(reference ?? "");
      if (lastLine) carried.set(column, { text, lastLine });
    }
    for (const [at, { text, lastLine }] of carried) {
      if (line > lastLine) carried.delete(at);
      else if (record.length > 0) record[at] = text;
    }
    const cells = Array.from(record, (text = "") => text);
    yield rowOf(line, cells);
  }
}

/** The last line of each merged range, by its first cell. */
function mergeEndsOf(xml: string): Map<string, number> {
  const ends = new Map<string, number>();
  const merges = xml.slice(xml.lastIndexOf("sheetData>"));
  for (const merge of elements(merges, "mergeCell")) {
    const [, first, lastLine] = /^(\w+):[A-Z]+(\d+)$/.exec(attributesOf(merge).ref ?? "") ?? [];
    if (first) ends.set(first, Number(lastLine));
  }
  return ends;
}

/** A1 is in column 0, and AA1 in column 26. */
function columnOf(reference: string): number {
  const letters = reference.replace(/[^A-Z]/g, "");
  return [...letters].reduce((sum, letter) => 26 * sum + parseInt(letter, 36) - 9, 0) - 1;
}

function cellText(
  { content }: XmlElement,
  type: string | undefined,
  style: number,
  shared: SharedParts,
): string {
  if (type === "inlineStr") return richText(content);
  const value = firstElement(content, "v")?.content;
  const lacksResult = value ? shared.awaitsCalculation && Number(value) === 0 : type !== "str";
  if (lacksResult && firstElement(content, "f")) return NOT_CALCULATED;
  if (!value) return "";
  if (type === "s") return shared.strings[Number(value)] ?? "";
  if (type === "b") return value === "1" ? "TRUE" : "FALSE";
  if (type !== undefined && type !== "n") return unescaped(value);
  // A spreadsheet turns "1/10" into a date, whose serial number must not pass for a scale.
  const date = shared.isDate[style] && new Date(Math.round(shared.epoch + Number(value) * DAY)).toJSON();
  if (date) return date.replace(/(T00:00:00)?\.\d+Z$/, "");
  // Spreadsheets show 15 digits, and store 0.1 as 0.10000000000000001.
  return String(Number(Number(value).toPrecision(15)));
}

/** The text of all runs, without the phonetic guides that follow them. */
export function richText(xml: string): string {
  const [runs = ""] = xml.split(/<(?:\w+:)?rPh\b/, 1);
  return Array.from(elements(runs, "t"), ({ content }) => unescaped(content)).join("");
}

/** For each style, whether it shows a number as a date or a time. */
export function dateStyles(xml: string): boolean[] {
  const formats = Array.from(elements(firstElement(xml, "numFmts")?.content ?? "", "numFmt"), attributesOf);
  const codes = new Map(formats.map(({ numFmtId, formatCode }) => [numFmtId, formatCode]));
  return Array.from(elements(firstElement(xml, "cellXfs")?.content ?? "", "xf"), (style) => {
    const { numFmtId = "" } = attributesOf(style);
    const code = codes.get(numFmtId)?.replace(/"[^"]*"|\[[^[\]]*]|[\\_*]./g, "");
    return code === undefined ? DATE_FORMAT.test(numFmtId) : /^[^0#]*[dmyh]/i.test(code);
  });
}
