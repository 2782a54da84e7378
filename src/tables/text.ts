import { isUtf8 } from "node:buffer";
import { ConfigError } from "../base/errors.ts";
import { decodeText } from "../base/text.ts";

/** What to do with files that people take for tables, by how they start. */
const NOT_TEXT: readonly (readonly [RegExp, string])[] = [
  [
    /^\xd0\xcf.\xe0\xa1\xb1/,
    "it is an old .xls workbook, or has a password: save it as .xlsx with no password, or as CSV",
  ],
  [/^%PDF/, "it is a PDF: copy the table into a spreadsheet, and save that as .xlsx or CSV"],
  [
    /^\s*<(\?xml|!doctype|html)/i,
    "it is a web page or XML: open it in a spreadsheet, and save it as .xlsx or CSV",
  ],
];

/** The file's text with plain line ends, and whether its code page had to be assumed. */
export function tableText(
  bytes: Uint8Array,
  encoding: string | undefined,
): { text: string; isAssumed: boolean } {
  const latin1 = Buffer.from(bytes).toString("latin1");
  for (const [start, advice] of NOT_TEXT) if (start.test(latin1)) throw new ConfigError(advice);
  const isAssumed = !encoding && !isUtf8(bytes) && !/^(\xff\xfe|\xfe\xff|.?\0)/s.test(latin1);
  const text = encoding
    ? new TextDecoder(encoding).decode(bytes)
    : isAssumed
      ? byLine(latin1)
      : decodeText(bytes);
  return { text: text.replace(/^\ufeff+/, "").replace(/\r\r?\n|\r/g, "\n"), isAssumed };
}

/** One line pasted in from elsewhere must not rename the points on all the others. */
function byLine(latin1: string): string {
  // Decoding is slow, and changes a line only if it may be UTF-8, or has a sign that Latin-1 lacks.
  return latin1.replace(/(?<![^\n])(?=[^\n]*([\x80-\x9f]|[\xc2-\xf4][\xa0-\xbf]))[^\n]+/g, (line) =>
    decodeText(Buffer.from(line, "latin1")),
  );
}

/** Text of another code page, read as Windows-1252, is a run of accents and signs that no word has. */
export function looksGarbled(text: string): boolean {
  return /\P{ASCII}{3}|[ÂÃ]\P{ASCII}|ƒ/u.test(text);
}
