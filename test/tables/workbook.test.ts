import test from "ava";
import fc from "fast-check";
import { ConfigError } from "../../src/base/errors.ts";
import { readNamedRows } from "../../src/tables/named-rows.ts";
import { readSheet } from "../../src/tables/sheet.ts";
import { atOnce } from "../../src/tables/steps.ts";
import { parse } from "../modbus/maps/support.ts";
import { workbookOf, zipOf } from "./support.ts";

const cellsOf = (bytes, options = {}) =>
  atOnce(readSheet(bytes, () => 0, options)).body.map(({ cells }) => cells);
const rowOf = (xml, parts) =>
  cellsOf(workbookOf({ a: `<sheetData><row r="1">${xml}</row></sheetData>` }, parts))[0];

test("cells read as a spreadsheet shows them", (t) => {
  const strings =
    '<si><r><t>A &amp; </t></r><r><t xml:space="preserve">B&#176;_x000D_</t></r><rPh><t>guide</t></rPh></si>';
  const styles =
    '<numFmts><numFmt numFmtId="164" formatCode="0.0 &quot;mA&quot;"/></numFmts><cellXfs><xf/><xf numFmtId="16"/><xf numFmtId="164"/></cellXfs>';
  for (const [xml, text] of [
    ['<c t="s"><v>0</v></c>', "A & B°"],
    ["<c><v>0.10000000000000001</v></c>", "0.1"],
    ["<x:c><x:f>A1+1</x:f><x:v>40012</x:v></x:c>", "40012"],
    ['<c t="str"><f>C2</f><v>uint16</v></c>', "uint16"],
    ['<c t="e"><f>1/0</f><v>#DIV/0!</v></c>', "#DIV/0!"],
    ["<c><f>1/10</f><v/></c>", "#UNCALCULATED!"],
    ['<c t="b"><v>1</v></c>', "TRUE"],
    ['<c s="1"><v>45301</v></c>', "2024-01-10"],
    ['<c s="2"><v>4</v></c>', "4"],
  ]) {
    t.deepEqual(rowOf(xml, { strings, styles }), [text]);
  }
  t.deepEqual(rowOf('<c r="A1" s="0"/><c r="C1"><v>1</v></c>'), ["", "", "1"]);
});

test("cells that are merged downwards repeat, and a heading merged sideways stays one cell", (t) => {
  const row = (line, cells) =>
    `<row r="${line}">${Object.entries(cells)
      .map(([at, value]) => `<c r="${at}${line}"><v>${value}</v></c>`)
      .join("")}</row>`;
  const data = row(1, { A: 9 }) + row(2, { A: 1, B: 7 }) + row(3, { A: 2 }) + row(4, { A: 3 });
  const merges = '<mergeCells><mergeCell ref="A1:B1"/><mergeCell ref="B2:B3"/></mergeCells>';
  t.deepEqual(cellsOf(workbookOf({ a: `<sheetData>${data}</sheetData>${merges}` })), [
    ["9"],
    ["1", "7"],
    ["2", "7"],
    ["3"],
  ]);
});

test("of several sheets one must be chosen, and hidden or empty ones do not count", (t) => {
  const two = workbookOf({ Values: [[1]], "Set points": [[2]] });
  t.throws(() => cellsOf(two), { message: /several sheets.*"Values", "Set points"$/ });
  for (const sheet of ["Set points", "setpoints", 2, "2"]) t.deepEqual(cellsOf(two, { sheet }), [["2"]]);
  t.throws(() => cellsOf(two, { sheet: "Alarms" }), { message: /no "Alarms": choose from "Values"/ });
  t.deepEqual(cellsOf(workbookOf({ _lists: [[1]], Empty: [], Values: [[3]] })), [["3"]]);
});

test("a workbook that unpacks past the limit is refused, and so is another kind of archive", (t) => {
  t.throws(() => cellsOf(zipOf({ "xl/workbook.xml": Buffer.alloc(65 * 2 ** 20) })), {
    message: /at most 64 MiB/,
  });
  t.throws(() => cellsOf(zipOf({ "content.xml": "" })), { message: /no .xlsx workbook/ });
});

test("a damaged workbook gives its own cells or a fault, and never other cells", (t) => {
  const cells = [
    ["name", "address"],
    ["level", "10"],
  ];
  const sound = workbookOf({ a: cells });
  const check = (at, byte) => {
    const bytes = Buffer.from(sound).fill(byte, at, at + 1);
    try {
      t.deepEqual(cellsOf(bytes), cells);
    } catch (error) {
      t.true(error instanceof ConfigError, error.stack);
    }
  };
  fc.assert(fc.property(fc.integer({ min: 4, max: sound.length - 1 }), fc.nat(255), check), {
    seed: 3,
    numRuns: 300,
  });
});

test("every built-in date format gives a date, and no other does", (t) => {
  const cellIn = (format) =>
    rowOf("<c><v>46032</v></c>", { styles: `<cellXfs><xf numFmtId="${format}"/></cellXfs>` })[0];
  for (const format of [14, 22, 27, 31, 36, 45, 50, 56, 58, 71, 81]) t.is(cellIn(format), "2026-01-10");
  for (const format of [0, 13, 26, 37, 44, 48, 49, 59, 70]) t.is(cellIn(format), "46032");
});

test("a formula's 0 is no result in a workbook that waits to be calculated", (t) => {
  const settings = '<calcPr calcId="124519" fullCalcOnLoad="1"/>';
  const cells = "<c><f>A1</f><v>0</v></c><c><v>0</v></c><c><f>A1</f><v>7</v></c>";
  t.deepEqual(rowOf(cells, { settings }), ["#UNCALCULATED!", "0", "7"]);
  t.deepEqual(rowOf(cells), ["0", "0", "7"]);

  const text = (...cells) => cells.map((cell) => `<c t="inlineStr"><is><t>${cell}</t></is></c>`).join("");
  const rows = `<row>${text("name", "type", "address")}</row><row>${text("a", "u16")}<c><f>1+1</f><v>0</v></c></row>`;
  const workbook = workbookOf({ a: `<sheetData>${rows}</sheetData>` }, { settings });
  const message = /address: its formula was never calculated: open the file .* and save it$/;
  t.throws(() => parse(workbook), { message });
  t.regex([...atOnce(readNamedRows(workbook, {}))][0].fault, message);
});
