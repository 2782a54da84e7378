import { readFileSync, truncateSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import fc from "fast-check";
import { ConfigError } from "../../../src/base/errors.ts";
import { tempFolder } from "../../support/processes.ts";
import { faultsOf, startPolling } from "../points/support.ts";
import { parse } from "./support.ts";

const fixture = (name) => new URL(`../../fixtures/register-maps/${name}`, import.meta.url);
const clean = readFileSync(fixture("clean.csv"), "utf8");
const [header, ...rows] = clean.trimEnd().split("\n");
const boiler = { holding: { 10: [0xff9c, 0x00fa], 16: [0x86a0, 0x0001] }, input: { 0: [0x3fc0, 0] } };

for (const [name, addresses] of [
  ["clean.csv", "wire"],
  ["excel-german.csv", "wire"],
  ["unicode-text.txt", "wire"],
  ["modicon.csv", "modicon"],
]) {
  test(`${name} reads the boiler`, async (t) => {
    const { poll } = await startPolling(
      t,
      { strict: true, ...boiler },
      { map: { file: fixture(name), addresses } },
    );
    t.deepEqual(await poll(), { supply_temperature: -10, pressure: 2.5, energy: 100000, flow: 1.5 });
  });
}

test("a broken map is refused with all its faults, by line", async (t) => {
  const faults = await faultsOf(t, { map: { file: fixture("broken.csv"), addresses: "wire" } });
  t.is(faults.length, 4);

  t.regex(faults[0], /broken.csv: line 4: address: .* pass 65535/);
  t.regex(faults[1], /broken.csv: line 5: type: "quad" is unknown/);
  t.regex(faults[2], /broken.csv: line 6: scale: 0 /);
  t.regex(faults[3], /rows that are sound \(2 of 5\), set `badRows: "skip"`/);
});

test("however a map is saved, it gives the same points", (t) => {
  const forms = {
    "old Mac line ends": clean.replaceAll("\n", "\r"),
    "UTF-16 big-endian": Buffer.from(`\ufeff${clean}`, "utf16le").swap16(),
    "Windows-1252": Buffer.from(clean, "latin1"),
    "one line in another encoding": Buffer.concat([
      Buffer.from(clean),
      Buffer.from("# für Kessel\n", "latin1"),
    ]),
    "Excel's separator line": `sep=|\n${clean.replaceAll(",", "|")}`,
    "padded cells": clean.replaceAll(",", " ,\u00a0"),
    "full-width digits": clean.replace("0.01", "０．０１"),
    "a title with commas and a header's word": `Boiler, Type, 2026\n\n${clean}`,
    "many empty rows in the middle": [header, rows[0], ",,,,,,,\n".repeat(41_000), ...rows.slice(1)].join(
      "\n",
    ),
    "a header on each page": [header, ...rows.slice(0, 2), header, ...rows.slice(2)].join("\n"),
  };
  for (const [form, content] of Object.entries(forms))
    t.deepEqual(parse(content).points, parse(clean).points, form);
});

test("what is left out or assumed is noted", (t) => {
  const text =
    "name,address,type,R/W,min\nMessgrößen\n#old,1,u16\nReserved,2,u16\nreset,3,u16,WO\nlevel,4,u16,R,0";
  const { points, notes } = parse(Buffer.from(text, "latin1"));
  t.deepEqual(
    points.map(({ name }) => name),
    ["level"],
  );
  t.regex(notes[0], /read as Windows-1252/);
  t.deepEqual(notes.slice(1), ["columns not read: min", "no point on lines 2, 3, 4, 5"]);
});

test("another code page is read when it is named", (t) => {
  const bytes = Buffer.from("name,address,type\nMoc \xb3\xb9czna,1,u16", "latin1");
  t.like(parse(bytes, { encoding: "windows-1250" }), { points: [{ name: "moc_laczna" }], notes: [] });
});

test("a name that was garbled by an assumed code page is refused", (t) => {
  const map = (name) => Buffer.from(`name,address,type\n${name},1,u16`, "latin1");
  // "Давление" in Windows-1251.
  t.throws(() => parse(map("\xc4\xe0\xe2\xeb\xe5\xed\xe8\xe5")), { message: /line 2: .*`encoding: / });
  t.is(parse(map("Größe")).points[0].name, "grosse");
});

test("lines are counted as an editor counts them", (t) => {
  const text =
    'Title\r\n\r\nname,address,type,notes\r\na,1,u16,"two\r\nlines"\r\n\r\nb,2,quad,"two\r\nmore"\r\nc,x,u16';
  const { faults } = t.throws(() => parse(text));
  t.deepEqual(
    faults.slice(0, -1).map((fault) => fault.split(":")[0]),
    ["line 7", "line 9"],
  );
});

test("a file that cannot be a map, or that would lose rows, is refused", (t) => {
  const top = "name,address,type,notes\n";
  for (const [content, message] of [
    ["", /it is empty/],
    [top, /no points/],
    ["a,1,u16\nb,2,u16", /no header was found/],
    ["PK\x03\x04...", /damaged or cut short/],
    [Buffer.from("d0cf11e0a1b11ae1", "hex"), /old .xls workbook.*save it as .xlsx/],
    ["%PDF-1.7", /PDF: copy the table into a spreadsheet/],
    [`${top}a,1,u16\nb,2,"u16,open\nc,3,u16`, /^line 3: a quoted cell/],
    [`${top}a,1,u16\nb;2;u16`, /^line 3: address/],
    [`${top}#REF!,1,quad`, /^line 2: type/],
    ["name,address,type,scale\na,1,u16,2,5", /^line 2: it has more cells than the header/],
    [top + "a,1,u16,x\n".repeat(40_001), /up to 40000 rows/],
    [top + "\u200b\n".repeat(80_001), /up to 40000 rows/],
  ]) {
    t.throws(() => parse(content), { instanceOf: ConfigError, message });
  }
});

test("a folder, or a file past the size limit, is refused unread", async (t) => {
  const folder = tempFolder(t, { "huge.csv": "" });
  truncateSync(join(folder, "huge.csv"), 8 * 2 ** 20 + 1);
  const faultFor = async (file) => (await faultsOf(t, { map: { file, addresses: "wire" } })).join();
  t.regex(await faultFor(join(folder, "huge.csv")), /up to 8 MiB/);
  t.regex(await faultFor(folder), /not a file/);
});

test("a damaged map gives points or faults, and never a crash", (t) => {
  const edit = fc.tuple(fc.nat(clean.length), fc.nat(4), fc.constantFrom(...',;"\n\t.-/0x#é\0', "", "99999"));
  const check = (edits) => {
    const text = edits.reduce(
      (sofar, [at, cut, put]) => sofar.slice(0, at) + put + sofar.slice(at + cut),
      clean,
    );
    try {
      t.true(parse(text).points.every(({ address, size }) => address >= 0 && address + size <= 65536));
    } catch (error) {
      t.true(error instanceof ConfigError, error.stack);
    }
  };
  fc.assert(fc.property(fc.array(edit, { maxLength: 5 }), check), { seed: 5, numRuns: 200 });
});
