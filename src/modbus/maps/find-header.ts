import { ConfigError } from "../../base/errors.ts";
import { MOST_POINTS } from "../points/name-points.ts";
import { headerKey, isKnownHeader } from "./headers.ts";
import { spellingKey } from "./names.ts";
import type { MapOptions } from "./options.ts";
import { type Row, rowsOf } from "./rows.ts";

const SEPARATORS = [",", ";", "\t", "|"];
/** How far down the header may lie. */
const TOP_ROWS = 50;
/** Room for titles, headings and reserved rows beside the points. */
const MOST_ROWS = 2 * MOST_POINTS;

export interface Sheet {
  readonly separator: string;
  /** A file whose columns are all given by number needs none. */
  readonly header: Row | undefined;
  /** Titles and remarks. */
  readonly above: readonly Row[];
  readonly body: readonly Row[];
}

/** Finds the separator and the header together: the pair that gives the most known headers. */
export function sheetOf(text: string, options: MapOptions): Sheet {
  const declared = /^"?sep=(.)/i.exec(text)?.[1];
  const given = options.separator ?? declared;
  const named = Object.values(options.columns ?? {}).filter((column) => typeof column === "string");
  const wanted = new Set(named.map(spellingKey));
  const score = ({ cells }: Row): number =>
    new Set(cells.filter((cell) => wanted.has(spellingKey(cell)) || isKnownHeader(headerKey(cell)))).size;
  const isByNumber = typeof options.columns?.address === "number";
  const candidates = (given ? [given] : SEPARATORS).map((separator) => {
    const top = topRows(text, separator);
    // Without a header, a row of data could pass for one by holding words such as "Register" and "Bit".
    const headers = top.filter((row) => score(row) >= 2 && !(isByNumber && row.cells.some(isNumeric)));
    const [header] = headers.toSorted((one, other) => score(other) - score(one));
    const numbers = top.flatMap(({ cells }) => (cells.length > 1 ? cells.filter(isNumeric) : [])).length;
    return { separator, header, rank: header ? 1e6 * score(header) : numbers };
  });
  const { separator, header } = candidates.reduce((best, next) => (next.rank > best.rank ? next : best));
  const all = rowsOf(text, separator, MOST_ROWS + 1);
  if (all.length > MOST_ROWS) throw new ConfigError(`a map has up to ${MOST_ROWS} rows`);
  const rows = all.filter(({ cells }) => cells.length > 0);
  if (rows.length === 0) throw new ConfigError("it is empty");
  if (!header && !isByNumber) {
    throw new ConfigError(
      'no header was found: add a row such as "name,table,address,type", or say what the columns hold, ' +
        "as in columns: { name: 1, address: 2, type: 3 }",
    );
  }
  const lastAbove = header?.line ?? (declared ? 1 : 0);
  const above = rows.filter(({ line }) => line < lastAbove);
  return { separator, header, above, body: rows.filter(({ line }) => line > lastAbove) };
}

function isNumeric(cell: string): boolean {
  return /^(0x)?[a-f]*\d[\da-f]*h?$/i.test(cell);
}

/** With the wrong separator quotes may not pair up, and a broken row must not hide the header above it. */
function topRows(text: string, separator: string): Row[] {
  for (let limit = TOP_ROWS; limit >= 1; limit = Math.floor(limit / 2)) {
    try {
      return rowsOf(text, separator, limit);
    } catch (error) {
      if (!(error instanceof ConfigError)) throw error;
    }
  }
  return [];
}
