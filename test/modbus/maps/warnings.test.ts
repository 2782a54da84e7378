import test from "ava";
import { each, mapWith, parse, warningsOf } from "./support.ts";

const withColumn = (header, ...cells) =>
  [`name,address,type,${header}`, ...cells.map((cell, at) => `p${at},${at},u16,${cell}`)].join("\n");

test("a factor that may divide still multiplies, with a warning that either option ends", (t) => {
  const map = withColumn("Factor", 10, 100, 1);
  t.deepEqual(each("scale", map), [10, 100, 1]);
  t.regex(warningsOf(map), /^"Factor" was read as multiplying.*`columns: { divisor: "Factor" }`/);
  for (const field of ["scale", "divisor"]) t.is(warningsOf(map, { columns: { [field]: "Factor" } }), "");
  t.is(warningsOf(withColumn("Factor", 0.1, 0.01, 10)), "");
});

test("a scale of small numbers may be an exponent", (t) => {
  t.regex(warningsOf(withColumn("Scale", -1, -2)), /may hold powers of ten/);
  t.throws(() => parse(withColumn("Scale", 0, 0, 2)), { message: /may hold powers of ten/ });
});

test("an unread column that may change values gets a warning of its own, until it is ignored", (t) => {
  for (const [header, ...cells] of [
    ["Counts", 100, 10, 1],
    ["Transform", "scale(0.1)", "mod10k(True)"],
    ["Display format", "##.#"],
    ["Digits", 1, 2],
    ["Op", "/10", "/100"],
    ["Start bit", 4, 5],
    ["Zone", "input", "holding"],
  ]) {
    t.regex(warningsOf(withColumn(header, ...cells)), new RegExp(`^"${header}" `));
    t.is(warningsOf(withColumn(header, ...cells), { ignore: [header] }), "");
  }
  for (const harmless of [
    ["Max", 100, 10],
    ["Information", "see page 4"],
    ["Poll", 1, 1],
  ])
    t.is(warningsOf(withColumn(...harmless)), "");
});

test("a column that surely changes values refuses just the rows where it says something", (t) => {
  const map = withColumn("formula", "", "x * 2", "false");
  t.throws(() => parse(map), { message: /^line 3: "formula" may change the values/ });
  t.deepEqual(each("name", map, { badRows: "skip" }), ["p0", "p2"]);
  t.throws(() => parse(withColumn("Precision", 1)), { message: /`columns: { decimals: "Precision" }`/ });
});

test("a cell that may be misread is named with its column", (t) => {
  for (const [cells, warning] of [
    [{ Unit: "20ms" }, /Unit: "20ms" may be the size of a step/],
    [{ Unit: "0.1A", Decimals: "3" }, /"0.1A" was not applied, since Decimals/],
    [{ addr_end: "8" }, /addr_end: uint16 has a length of 1, not 2/],
    [{ type: "floatle" }, /read as DCBA/],
    [{ type: "32 bit" }, /read as unsigned/],
    [{ type: "string[6]" }, /read as 6 registers/],
    [{ Notes: "Divide by 10" }, /"Notes" seems to give a factor for a/],
    [{ Min: "-40" }, /"Min" goes below 0 for a/],
    [{ name: "W_SF", type: "int16" }, /scale factors such as w_sf/],
  ]) {
    t.regex(mapWith(cells).warnings.join(), warning);
  }
  t.regex(
    mapWith({ address: "17", type: "" }, { addresses: "modicon" }).warnings.join(),
    /small numbers are coils/,
  );
});

test("neighbouring rows give away a doubtful width", (t) => {
  const map = (...lines) => ["name,address,type", ...lines].join("\n");
  t.regex(warningsOf(map("a,0,u32", "b,1,u16")), /"u32" runs into the next row/);
  t.regex(warningsOf(map("Energy H,0,u16", "Energy L,1,u16")), /halves of one number/);
  t.regex(warningsOf(map("a,0,INT", "b,5,SHORT")), /"INT" was read as 16 bits/);
  t.is(warningsOf(map("a,0,INT", "b,1,DINT", "c,3,INT")), "");
});

test("a bare factor among the units multiplies, with a warning that names both flags", (t) => {
  const map = "Parameter,Address,Data Type,Unit\nVoltage,776,U16,100\nAmps,777,U16,0.1A\nHertz,778,U16,Hz";
  t.deepEqual(each("scale", map), [100, 0.1, undefined]);
  t.regex(parse(map).warnings.join(), /^line 2: Unit: "100" .* may divide.*divisor: "Unit".*scale: "Unit"/);
  for (const [field, scale] of Object.entries({ divisor: 0.01, scale: 100 })) {
    const { points, warnings } = parse(map, { columns: { [field]: "Unit" } });
    t.deepEqual(
      [points.flatMap(({ scale, unit }) => [scale, unit]), warnings],
      [[scale, undefined, 0.1, "A", undefined, "Hz"], []],
    );
  }
});

test("a word order that was assumed is said, for the values of several words", (t) => {
  const map = "name,address,type,order,length\na,0,int32\nb,2,int16\nc,3,float32,CDAB\nd,5,string,,4";
  t.regex(parse(map).notes.join(), /^no word order is named for a, so ABCD was assumed.*`order: "CDAB"`/);
  t.deepEqual(parse(map.replace("int32", "int32,ABCD")).notes, []);
});

test("the size of something else is no length", (t) => {
  for (const header of ["Step size", "Increment Size", "Buffer size", "Cable length"]) {
    const { warnings, notes } = mapWith({ [header]: "5" });
    t.deepEqual([warnings, notes], [[], [`columns not read: ${header}`]]);
  }
});
