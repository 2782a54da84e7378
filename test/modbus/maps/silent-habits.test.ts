// Tables that load, and whose values may be wrong: each must get its warning.
import test from "ava";
import { parseMap } from "../../../src/protocols/modbus/maps/parse-map.ts";
import { each, warningsOf } from "./support.ts";

const rows = (...lines) => lines.join("\n");

test("a string's count may be in characters, unless something shows that it is not", (t) => {
  const map = (next) => rows("name,address,type,Count", "batch,0,string,8", `heat,${next},u16,`);
  t.regex(warningsOf(map(20)), /Count: "8" was read as registers/);
  t.is(warningsOf(map(8)), "");
  t.is(warningsOf(map(20), { columns: { length: "Count" } }), "");
  t.is(warningsOf(map(20).replace("Count", "length")), "");
});

test("a half gets the warning if the other half is skipped", (t) => {
  const map = rows("name,address,type,scale", "FiringsHI,0,u16,odd", "FiringsLO,1,u16,");
  t.regex(warningsOf(map, { badRows: "skip" }), /"FiringsLO".*halves/);
});

test("notes can show that two rows are halves", (t) => {
  t.regex(
    warningsOf(rows("name,address,type,notes", "gas_a,0,u16,low word", "gas_b,1,u16,high word")),
    /halves/,
  );
});

test("a factor in the notes may stand apart from its sign", (t) => {
  t.regex(warningsOf(rows("name,address,type,notes", "draft,0,u16,is raw * 0.01")), /seems to give a factor/);
});

test("a lone coil with a short address and no type may be no point", (t) => {
  const options = { addresses: "modicon", table: undefined };
  const map = (address) => rows("name,address,type", `kiln,${address},`, "heat,30001,f32");
  t.regex(warningsOf(map("7"), options), /kiln the only coil/);
  t.is(warningsOf(map("00007"), options), "");
});

test("an offset under another name is not passed over", (t) => {
  t.regex(warningsOf(rows("name,address,type,Bias", "heat,0,u16,-40")), /offset: "Bias"/);
});

const noted = (type, note, options) =>
  warningsOf(rows("name;address;type;notes", `heat;0;${type};${note}`), options);

test("a formula in the notes may give an offset, and a range does not", (t) => {
  for (const note of ["raw*0.1-100", "(value - 1000) / 10"])
    t.regex(noted("u16", note), /an offset for heat/);
  t.is(noted("i16", "value -40 to 120"), "");
});

test("a fraction before a unit is a factor, and the warning counts its rows", (t) => {
  const lines = [..."abcde"].map((name, at) => `${name},${at},u16,[1/10 kW]`);
  t.regex(warningsOf(rows("name,address,type,notes", ...lines)), /a factor for a, b, c and 2 more/);
});

test("a byte order in the notes warns, until the job has one", (t) => {
  const map = Buffer.from(rows("name,address,type,notes", "heat,0,u32,low word first"));
  const warnings = (defaults) => parseMap(map, { addresses: "wire", table: "input" }, defaults).warnings;
  t.regex(warnings({}).join(), /"notes" seems to give a byte order for heat/);
  t.deepEqual(warnings({ order: "CDAB" }), []);
  t.is(noted("u16", "low word first"), "");
});

test("the notes and the addresses can show that the type for all rows is too narrow", (t) => {
  t.regex(noted("", "total 32 bit", { type: "uint16" }), /a wider type for heat/);
  t.is(noted("", "total 32 bit", { type: "uint32" }), "");
  const map = rows("name,address", "a,0", "b,2", "c,4", "d,6");
  t.regex(warningsOf(map, { type: "uint16" }), /"address" mostly steps by 2/);
  t.is(warningsOf(map, { type: "float32" }), "");
});

test("a few digits under Dec are no addresses, and may be decimal places", (t) => {
  const lines = [0, 1, 0, 1, 1].map((places, at) => `v${at},${at + 10},u16,${places}`);
  const map = rows("name,Holding,type,Dec", ...lines);
  t.deepEqual(each("address", map), [10, 11, 12, 13, 14]);
  t.regex(warningsOf(map), /decimals: "Dec"/);
});

test("a Range beside an Offset may be the factor", (t) => {
  t.regex(warningsOf(rows("name,address,type,Range,Offset", "heat,0,f32,600,-300")), /scale: "Range"/);
});

test("a column that counts from 0 shows that 40001 is no wire address", (t) => {
  const map = rows("name,address,type,index", "a,40011,u16,10", "b,40021,u16,20");
  t.regex(warningsOf(map), /addresses: "modicon"/);
  t.is(warningsOf(map, { addresses: "modicon" }), "");
});

test("halves are noticed in other scripts", (t) => {
  t.regex(warningsOf(rows("name,address,type", "电量H,0,u16", "电量L,1,u16")), /halves/);
});

test("a unit number that differs between rows names several devices, and is no factor", (t) => {
  const warnings = warningsOf(rows("name,address,type,Unit No", "a,0,u16,1", "b,1,u16,10"));
  t.regex(warnings, /^"Unit No" seems to name several devices[^\n]*$/);
});

test("every unsigned row whose minimum is below 0 is named", (t) => {
  t.regex(warningsOf(rows("name,address,type,min", "a,0,u8,-1", "b,1,u16,-40")), /below 0 for a, b,/);
});

test("a name may end in a factor, and a count in a name is none", (t) => {
  const named = (name) => warningsOf(rows("name;address;type", `${name};0;u16`));
  for (const name of ["Power (kW*10)", "Setpoint x 2"]) t.regex(named(name), /"name" seems to give a factor/);
  t.is(named("Pump x 2 running"), "");
});

test("a column of transformer ratios is not passed over", (t) => {
  t.regex(
    warningsOf(rows("name,address,type,Current", "volts,0,u16,1", "amps,1,u16,CT")),
    /"Current" names transformer/,
  );
});

test("no hint ignores a column that other rows need", (t) => {
  const map = rows("name,address,type,divisor,unit", "delay,0,u16,1,10ms", "volts,1,u16,10,V");
  t.regex(warningsOf(map), /"10ms" was not applied.*change the row$/);
});
