// Workbooks are read here, and not by a library, because a job's map is read synchronously, needs merged
// cells and the errors of formulas, and must stop unpacking at a limit.
import { posix } from "node:path";
import { ConfigError } from "../../base/errors.ts";
import type { Row } from "../row.ts";
import { setting } from "../setting.ts";
import { spellingKey } from "../spelling.ts";
import { dateStyles, richText, sheetRows } from "./cells.ts";
import { attributesOf, elements } from "./xml.ts";
import { damaged, Zip } from "./zip.ts";

interface SheetEntry {
  readonly name: string;
  readonly isHidden: boolean;
  readonly path: string;
}

const MOST_LISTED = 30;

export function isWorkbook(bytes: Uint8Array): boolean {
  return String.fromCharCode(...bytes.subarray(0, 4)) === "PK\x03\x04";
}

/** The rows of one sheet. It also gives `undefined` after each small step of other work. */
export function* workbookRows(
  bytes: Uint8Array,
  wanted: string | number | undefined,
): Generator<Row | undefined> {
  const zip = new Zip(bytes);
  const workbook = zip.text("xl/workbook.xml");
  if (workbook === undefined)
    throw new ConfigError(
      "it is an archive or a document, but no .xlsx workbook: save the table as .xlsx or CSV",
    );
  const links = Array.from(
    elements(zip.text("xl/_rels/workbook.xml.rels") ?? "", "Relationship"),
    attributesOf,
  );
  const pathOf = (link: (typeof links)[number] | undefined): string =>
    posix.resolve("/xl", link?.Target ?? "").slice(1);
  const part = (type: string): string =>
    zip.text(pathOf(links.find(({ Type }) => Type?.endsWith(type)))) ?? "";
  const sheets = Array.from(elements(workbook, "sheet"), attributesOf).map(({ name = "", state, id }) => ({
    name,
    isHidden: /hidden/i.test(state ?? ""),
    path: pathOf(links.find(({ Id }) => Id === id)),
  }));
  const xml = wanted === undefined ? onlySheet(zip, sheets) : zip.text(namedSheet(sheets, wanted).path);
  if (xml === undefined) throw damaged();
  yield;
  const strings: string[] = [];
  for (const { content } of elements(part("/sharedStrings"), "si"))
    yield void strings.push(richText(content));
  const epoch = /date1904="(1|true)"/.test(workbook) ? Date.UTC(1904, 0, 1) : Date.UTC(1899, 11, 30);
  const awaitsCalculation = /fullCalcOnLoad=["'](1|true)/.test(workbook);
  yield* sheetRows(xml, { strings, isDate: dateStyles(part("/styles")), epoch, awaitsCalculation });
}

/** Hidden and empty sheets do not count. */
function onlySheet(zip: Zip, sheets: readonly SheetEntry[]): string {
  let only = "";
  for (const { isHidden, path } of sheets) {
    const xml = isHidden ? "" : (zip.text(path) ?? "");
    if (!/<(\w+:)?(v|is|f)[ >]/.test(xml)) continue;
    if (only)
      throw new ConfigError(
        `it has several sheets: choose with ${setting("sheet", "NAME")} from ${listOf(sheets)}`,
      );
    only = xml;
  }
  return only;
}

function namedSheet(sheets: readonly SheetEntry[], wanted: string | number): SheetEntry {
  const text = String(wanted);
  const found =
    sheets.find(({ name }) => name === text) ??
    sheets.find(({ name }) => spellingKey(name) === spellingKey(text)) ??
    sheets[Number(wanted) - 1];
  if (found) return found;
  throw new ConfigError(`sheet: there is no "${text}": choose from ${listOf(sheets)}`);
}

function listOf(sheets: readonly SheetEntry[]): string {
  const names = sheets.filter(({ isHidden }) => !isHidden).map(({ name }) => `"${name}"`);
  return names.slice(0, MOST_LISTED).join(", ") + (names.length > MOST_LISTED ? ", ..." : "");
}
