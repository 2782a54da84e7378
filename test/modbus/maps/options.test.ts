import test from "ava";
import { cleanCsv } from "../../../src/protocols/modbus/maps/clean-csv.ts";
import { describePlace } from "../../../src/protocols/modbus/points/plan/read-plan.ts";
import { each, parse, pointWith } from "./support.ts";

const tanks =
  "name,address,type\nTank A,10,u16\nTank B,11,u16\nclock,20,calendar\ninflow,30,s32\noutflow,40,s32";

test("only picks by name, pattern, address and range, and other rows' faults do not count", (t) => {
  t.deepEqual(each("address", tanks, { only: ["Tank A", 40] }), [10, 40]);
  t.deepEqual(each("address", tanks, { only: ["*flow", "10-11"] }), [10, 11, 30, 40]);
  t.deepEqual(each("address", tanks, { only: [11], addresses: "one-based" }), [10]);
  const modicon = "name,address,type\na,30001,u16\nb,40001,u16";
  t.deepEqual(each("name", modicon, { only: ["40001-40010"], addresses: "modicon" }), ["b"]);
  t.throws(() => parse(tanks, { only: ["inflow", "outflw", 99] }), {
    message: /"outflw" .*"outflow"\), "99"$/,
  });
});

test("badRows skips what cannot be read and says so, unless nothing is left", (t) => {
  const { points, notes } = parse(`${tanks}\nlate,65535,u32`, { badRows: "skip" });
  t.is(points.length, 4);
  t.regex(notes.join("\n"), /^left out line 4: type: "calendar".*\nleft out line 7: address/);
  t.throws(() => parse(tanks, { badRows: "skip", only: ["clock"] }), { message: /calendar/ });
});

test("rows with the same fault are told together, and a refusal stays short", (t) => {
  const lines = Array.from({ length: 300 }, (_, at) => `p${at},${at},${at % 2 ? "date" : "time"}`);
  const { faults } = t.throws(() => parse(["name,address,type", ...lines].join("\n")));
  t.is(faults.length, 1);
  t.regex(faults[0], /^lines 2, 3, 4, 5, 6 and 295 more: type: "time" is unknown.*\(also "date"\)$/);
});

test("types and tables explain a vendor's codes", (t) => {
  const types = { 2: "int16*0.1", E: "uint32 CDAB/100", INT: "int32" };
  t.like(pointWith({ type: "2" }, { types }), { type: "int16", scale: 0.1 });
  t.like(pointWith({ type: "e" }, { types }), { type: "uint32", order: "CDAB", scale: 0.01 });
  t.like(pointWith({ type: "INT" }, { types }), { type: "int32" });
  t.throws(() => pointWith({ type: "2", scale: "0.5" }, { types }), { message: /disagree/ });
  t.is(pointWith({ table: "03" }, { tables: { 3: "input" } }).table, "input");
  t.deepEqual(each("type", "name,address,Size of variable\na,1,2", { types }), ["int16"]);
});

test("addressBase says how the first register is written", (t) => {
  const addressBase = 40_000;
  t.like(pointWith({ address: "50002" }, { addressBase, table: undefined }), {
    table: "holding",
    address: 10_002,
  });
  t.like(pointWith({ address: "30000" }, { addressBase, addresses: "modicon" }), {
    table: "input",
    address: 0,
  });
  t.throws(() => pointWith({ address: "7" }, { addressBase }), { message: /start at 40000/ });
});

test("a clean CSV loads with the same points, and no warning", (t) => {
  const vendor = parse(
    [
      "Tag\tRegister\tType\tFactor\tOffset\tUnit\tNaN\tLabels\tstates\tevery\tNotes",
      'Temp x10\t40001\ts16\t10\t-40\t°C\t0x8000; -999\tside=a, b\t\t90s\t=2" pipe, hot',
      "Energy\t30002\tuint32sw\t1/3\t\tkWh",
      "Mode\t40004.b4\t4bit\t\t\t\t\t\t0=off; 1=on",
      "Mode\t40004.b8\t8bit",
      "Serial\t40005-40008\tascii",
      "Pump\t00003",
    ].join("\n"),
    { addresses: "modicon" },
  );
  const csv = cleanCsv(vendor.rows, undefined);
  const again = parse(csv, { table: undefined });
  const values = ({ points }) =>
    points.map((point) => ({ ...point, scale: point.scale ?? 1, bit: point.bit, bits: point.bits }));
  t.deepEqual(values(again), values(vendor));
  t.deepEqual(again.warnings, []);
  t.notRegex(csv, /,"?=/);
});

test("a clean CSV does not ask again about a unit such as 20ms", (t) => {
  const vendor = parse("name,address,type,unit\ndelay,1,uint16,20ms");
  t.is(vendor.warnings.length, 1);
  t.like(parse(cleanCsv(vendor.rows, undefined)), {
    warnings: { length: 0 },
    points: [{ scale: 1, unit: "20ms" }],
  });
});

test("a clean CSV keeps a field of one bit, and offsets that happen to follow the addresses", (t) => {
  const rows = [1, 2, 3, 4].map((n) => `p${n},${2 * n},uint32,3,${2 * n}`);
  const vendor = parse(`name,address,type,bit,add\n${rows.join("\n")}`, { columns: { offset: "add" } });
  const values = ({ points }) => points.map(({ bits, offset }) => [...bits, offset]);
  t.deepEqual(values(parse(cleanCsv(vendor.rows, undefined))), values(vendor));
});

test("words that lie apart are refused with a pointer to nextWords, which a column and a clean CSV carry", (t) => {
  for (const address of ['"78, 80"', "78+80", "80/78", "78-80"])
    t.throws(() => parse(`name,address,type\ntotal,${address},uint32`), { message: /under nextWords/ });
  const vendor = parse("name,address,nextWords,type\ntotal,79,81,uint32\ntoday,80,,uint16", {
    addresses: "one-based",
  });
  for (const { points, warnings } of [vendor, parse(cleanCsv(vendor.rows, undefined))])
    t.deepEqual([points[0].address, points[0].nextWords, warnings], [78, [80], []]);
  t.deepEqual(vendor.points.map(describePlace), ["holding 78, 80", "holding 79"]);
});
