import { ConfigError } from "../base/errors.ts";
import { CALCULATE_FIRST, isComment, NOT_CALCULATED, type Row } from "./row.ts";
import { bestHeader, readSheet, type Sheet, type SheetOptions } from "./sheet.ts";

/** A row's cells as text, by the sheet's headers in lower case. */
export type FleetRow<Column extends string = string> = Readonly<Record<Column, string>>;

export interface NamedRow {
  /** Such as "row 7". */
  readonly place: string;
  readonly cells: FleetRow;
  /** Why its cells cannot be trusted, if they cannot. */
  readonly fault: string | undefined;
}

const NUMBER_OR_NOTHING = /^-?[\d ]*([.,]\d+){0,2}$/;

/** Rows that describe nothing. */
const FILLER: Readonly<Record<string, (row: Row, body: readonly Row[]) => boolean>> = {
  comment: ({ cells }) => isComment(cells[0]),
  // The rule under a pasted table's header, or the fence around it.
  marksOnly: ({ cells }) => cells.every((cell) => /^[-–—=:`]*$/.test(cell)),
  units: (row, [first]) => row === first && row.cells.every((cell) => /^(|-|\(.*\)|\[[^:]*])$/.test(cell)),
  // A meter may be named "total" too, but it does not lack the text that the row above has.
  total: (row, body) =>
    row === body.at(-1) &&
    /^(total|sum|summe|gesamt):?$/i.test(row.cells[0] ?? "") &&
    row.cells.slice(1).every((cell) => NUMBER_OR_NOTHING.test(cell)) &&
    Boolean(
      body
        .at(-2)
        ?.cells.slice(1)
        .some((cell, at) => !NUMBER_OR_NOTHING.test(cell) && !row.cells[at + 1]),
    ),
};

/** Reads a sheet whose headers are the user's own, in small steps. Throws a `ConfigError` if it has none. */
export function* readNamedRows(
  bytes: Uint8Array,
  options: SheetOptions,
): Generator<void, Iterable<NamedRow>> {
  const sheet = withTopHeader(yield* readSheet(bytes, headerScore, options));
  if (!sheet.header) throw new ConfigError('no header was found: add a row such as "name,endpoint,unit"');
  const keys = sheet.header.cells.map((cell) => cell.toLowerCase());
  const twice = keys.find((key, at) => key && keys.indexOf(key) !== at);
  if (twice) throw new ConfigError(`row ${sheet.header.line}: two columns are headed "${twice}": rename one`);
  return namedRows(sheet, sheet.header, keys);
}

function* namedRows(sheet: Sheet, header: Row, keys: readonly string[]): Generator<NamedRow, void, void> {
  for (const row of sheet.body) {
    if (Object.values(FILLER).some((isFiller) => isFiller(row, sheet.body))) continue;
    const cells = Object.fromEntries(keys.flatMap((key, at) => (key ? [[key, row.cells[at] ?? ""]] : [])));
    yield { place: `row ${row.line}`, cells, fault: faultOf(row, header, sheet, keys) };
  }
}

function faultOf(
  { cells, strayQuote }: Row,
  header: Row,
  { separator }: Sheet,
  keys: readonly string[],
): string | undefined {
  if (strayQuote !== undefined && strayQuote < keys.length)
    return `${keys[strayQuote]}: a quote is not closed: remove it, or double it inside quotes`;
  // In a workbook a remark beside the table shifts nothing.
  if (separator !== undefined && cells.length > header.width)
    return `it has ${cells.length} cells, and the header ${header.width}: put quotes around a cell that holds ${JSON.stringify(separator)}`;
  const failed = keys.findIndex((key, at) => key && /^#(N\/A|[A-Z/0]+[!?])$/.test(cells[at] ?? ""));
  if (failed < 0) return undefined;
  const cell = cells[failed];
  return `${keys[failed]}: ${cell === NOT_CALCULATED ? CALCULATE_FIRST : `its formula gave ${cell}: mend it`}`;
}

/** The row with the most cells that read as words. A title has few, and numbers and endpoints are none. */
function headerScore({ cells }: Row): number {
  if (isComment(cells[0]) && cells[0] !== "#") return 0;
  const words = cells.filter((cell) => /^\p{L}[^:]*$/u.test(cell)).length;
  return words * (cells.some((cell) => /^name$/i.test(cell)) ? 2 : 1);
}

/** A row with a remark beside it has more words than the header. The rows around it show that it is one of them. */
function withTopHeader(sheet: Sheet): Sheet {
  const { above, header: wordiest, body } = sheet;
  const header = bestHeader(above, headerScore);
  if (!wordiest || !header || header.cells.filter(Boolean).length < 2) return sheet;
  const at = above.indexOf(header);
  const between = above.slice(at + 1);
  const others = [...between, ...body];
  const isAmongItsLike = areAlike(wordiest, between.at(-1)) && areAlike(wordiest, body.at(-1));
  const hasUsualHeader = wordiest.cells.some((cell) => /^(name|notes?|comments?|remarks?)$/i.test(cell));
  if (hasUsualHeader && !isAmongItsLike) return sheet;
  const fitting = others.filter(
    ({ cells, width }) => width <= header.width && cells.every((cell, at) => !cell || header.cells[at]),
  );
  const isSetApart = between.length === 0 && wordiest.line > header.line + 1;
  const isData = (!isSetApart && fitting.length >= others.length / 2) || areAlike(wordiest, others.at(-1));
  if (!isData) return sheet;
  return withTopHeader({
    ...sheet,
    header,
    above: above.slice(0, at),
    body: [...between, wordiest, ...body],
  });
}

/** Whether two rows have a column with cells such as "plc-a" and "plc-b", or 7 and 12. */
function areAlike(one: Row, other: Row | undefined): boolean {
  const stem = (cell = ""): string | undefined => /^\p{L}*[\d.:-]/u.exec(cell)?.[0].replace(/\d/, "0");
  return one.cells.some((cell, at) => stem(cell) && stem(cell) === stem(other?.cells[at]));
}
