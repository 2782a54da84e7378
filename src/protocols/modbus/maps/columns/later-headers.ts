// The parts of one file may list the same columns in another order, or add some.
import { isComment, type Row } from "../../../../tables/row.ts";
import { isNumeric, type Sheet } from "../../../../tables/sheet.ts";
import { headerKey, usualField } from "./headers.ts";

const FEWEST_SHARED = 3;

/** Moves the cells below such a header into the first header's columns, and adds the new columns after those. */
export function withOneHeader(sheet: Sheet): Sheet {
  const { header, body } = sheet;
  const first = header?.cells ?? [];
  const later = new Set(body.filter((row) => continues(row, first)));
  if (!header || [...later].every(({ cells }) => cells.join() === first.join())) return sheet;
  const titles = [...new Set([header, ...later].flatMap(({ cells }) => cells))];
  let own = first;
  const moved: Row[] = [];
  for (const row of body) {
    if (later.has(row)) own = row.cells;
    if (isComment(row.cells[0]) || row.cells.filter(Boolean).length === 1) moved.push(row);
    // Moving would hide a row that is cut wrongly.
    else if (row.cells.length > own.length || (row.strayQuote ?? row.midSentence) !== undefined) return sheet;
    else {
      const cells = later.has(row) ? titles : titles.map((title) => row.cells[own.indexOf(title)] ?? "");
      moved.push({ ...row, cells: cells.slice(0, cells.findLastIndex(Boolean) + 1), width: titles.length });
    }
  }
  return { ...sheet, header: { ...header, cells: titles, width: titles.length }, body: moved };
}

/** A part that lacks a column such as the type may be another kind of table, so it stays apart. */
function continues({ cells }: Row, first: readonly string[]): boolean {
  const isKept = (title: string): boolean =>
    cells.includes(title) || /^(help|unit|access)$/.test(usualField(headerKey(title)) ?? "");
  const isDistinct = (titles: readonly string[]): boolean =>
    new Set(titles.filter(Boolean)).size === titles.length;
  return (
    first.filter((title) => cells.includes(title)).length >= FEWEST_SHARED &&
    first.every(isKept) &&
    !cells.some(isNumeric) &&
    [first, cells].every(isDistinct)
  );
}
