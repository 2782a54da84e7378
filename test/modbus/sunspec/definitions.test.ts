import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import test from "ava";
import { pollSunSpec } from "pollwright/modbus";
import { isSameDefinition } from "../../../src/jobs/definition/declaration.ts";
import { tempFolder } from "../../support/processes.ts";
import { chain, endpoint, faultsOf, model, pointsOf, startSolar } from "./support.ts";

const point = (name, type = "uint16", more = {}) => ({ name, type, ...more });
const define = (points, groups, id = 64001) => ({
  id,
  group: { name: "own", type: "group", points: [point("ID"), point("L"), ...points], groups },
});

const weather = define([
  point("TmpAmb", "int16", { sf: -1, units: "C", label: "Air" }),
  point("Sun", "acc32", { sf: "Sun_SF", units: "Wh" }),
  point("Sun_SF", "sunssf"),
  point("Wind", "uint16", { units: "m/s" }),
  point("Sky", "enum16", { symbols: [{ name: "CLEAR", value: 1 }] }),
  point("Pad", "pad"),
]);
const weatherWords = [64001, 7, 0xffe7, 0, 12, 2, 4, 1, 0];

test("a user's model gives points, and readings named after them", async (t) => {
  const { poll, scrape } = await startSolar(t, chain(weatherWords), { definitions: [weather] });
  t.deepEqual(pointsOf(await poll(), 64001), { TmpAmb: -2.5, Sun: 1200, Wind: 4, Sky: "CLEAR" });
  t.deepEqual((await scrape()).map((line) => line.replace(/\{.*\}/, "")).sort(), [
    "sunspec_model_64001_sky 1",
    "sunspec_model_64001_sky_state 1",
    "sunspec_model_64001_sun_watthours_total 1200",
    "sunspec_model_64001_tmpamb_celsius -2.5",
    "sunspec_model_64001_wind_m_s 4",
  ]);
});

test("a file reads the same as editors save it, and a reload sees its edit", async (t) => {
  const text = JSON.stringify(weather, null, 2).replaceAll("\n", "\r\n");
  const path = join(tempFolder(t), "weather.json");
  const job = () => pollSunSpec({ endpoint, definitions: [path] });
  for (const bytes of [Buffer.from(`\ufeff${text}`), Buffer.from(`\ufeff${text}`, "utf16le")]) {
    const before = job();
    writeFileSync(path, bytes);
    t.false(isSameDefinition(before, job()));
    t.true(isSameDefinition(job(), job()));
    const { poll } = await startSolar(t, chain(weatherWords), { definitions: [pathToFileURL(path)] });
    t.is(pointsOf(await poll(), 64001).Sun, 1200);
  }
});

test("groups nest, and repeat by a number or by the model's counts", async (t) => {
  const steps = { name: "Pt", count: "NPt", points: [point("V", "uint16", { sf: "V_SF", units: "V" })] };
  const definitions = [
    define(
      [point("NPt"), point("NCrv"), point("V_SF", "sunssf")],
      [
        { name: "Crv", count: "NCrv", points: [point("On")], groups: [steps] },
        { name: "Pair", count: 2, points: [point("X")] },
        { name: "Last", points: [point("Y")] },
      ],
    ),
  ];
  const words = [64001, 12, 2, 2, 0xffff, 1, 10, 20, 0, 30, 45, 7, 8, 9];
  const { poll, play, worker } = await startSolar(t, chain(words), { definitions });
  const points = pointsOf(await poll(), 64001);
  t.deepEqual(points, {
    ...{ NPt: 2, NCrv: 2, Pair: [{ X: 7 }, { X: 8 }], Last: { Y: 9 } },
    Crv: [
      { On: 1, Pt: [{ V: 1 }, { V: 2 }] },
      { On: 0, Pt: [{ V: 3 }, { V: 4.5 }] },
    ],
  });
  t.is(await worker.metric("sunspec_model_64001_crv_pt_v_volts", { crv_index: 2, pt_index: 2 }), 4.5);
  t.deepEqual(model(64001, { ...points, NPt: 2 }, { definitions }), words);

  // Without a count, nobody knows where anything after it is.
  play(chain(words.with(2, 0xffff)));
  t.deepEqual(pointsOf(await poll(), 64001), { NPt: null, NCrv: 2, Crv: [], Pair: [], Last: { Y: null } });
});

test("a definition of a built-in model replaces it, and its readings keep their names", async (t) => {
  const definitions = [define([point("SoC"), point("Extra", "uint16", { units: "V" })], [], 713)];
  const { poll, worker } = await startSolar(t, chain([713, 2, 80, 48]), { definitions });
  t.deepEqual(pointsOf(await poll(), 713), { SoC: 80, Extra: 48 });
  t.is(await worker.metric("sunspec_battery_charge_percent"), 80);
  t.is(await worker.metric("sunspec_model_713_extra_volts"), 48);
});

test("points whose names differ only in case keep their own series", async (t) => {
  const definitions = [define([point("VAr"), point("Var")])];
  const { poll, scrape } = await startSolar(t, chain([64001, 2, 1, 2]), { definitions });
  await poll();
  t.is((await scrape()).length, 2);
});

test("a wrong definition is refused at load, by its place and field", async (t) => {
  const group = (more) => define([], [{ name: "g", points: [point("X")], ...more }]);
  for (const [definition, fault] of [
    [{ id: 5 }, /^definitions\.0: group: must be an object/],
    [define([point("A", "uint61")]), /group\.points\.2\.type: "uint61" is unknown: .*"uint16"/],
    [define([point("A", "string")]), /point A: size: say how many/],
    [define([point("A", "int32", { size: 1 })]), /point A: size: the type int32 takes 2, not 1/],
    [define([point("A", "int16", { sf: "A_SF" })]), /point A: sf: "A_SF" must name a sunssf/],
    [define([point("A"), point("A")]), /A is there twice/],
    [define([point("__proto__")]), /name: must be 1 to 64 plain characters/],
    [group({ count: "N" }), /group g: count: "N" must name a count/],
    [group({ points: [] }), /group g: give it points/],
    [
      group({ groups: [{ name: "h", count: 0, points: [point("X")] }] }),
      /group h: count: only the model's last/,
    ],
  ])
    t.regex((await faultsOf(t, { definitions: [definition] })).join("\n"), fault);
  t.regex(
    (await faultsOf(t, { definitions: [weather, weather] }))[0],
    /^definitions\.1: id: model 64001 is defined twice/,
  );

  const folder = tempFolder(t, { "a.xml": "<model/>" });
  const faults = await faultsOf(t, { definitions: [join(folder, "a.xml"), join(folder, "b.json")] });
  t.is(faults.length, 2);
  t.regex(faults.join("\n"), /a\.xml: it must be a model's definition in JSON/);
  t.regex(faults.join("\n"), /b\.json/);
});

test("a text that no request can hold is read in pieces, and is null if one is refused", async (t) => {
  const definitions = [define([point("Long", "string", { size: 150 }), point("N")])];
  const words = [64001, 151, ...Array.from({ length: 150 }, (_, at) => 0x4130 + (at % 10)), 7];
  const { poll, device } = await startSolar(t, chain(words), { definitions });
  t.deepEqual(pointsOf(await poll(), 64001), { Long: "A0A1A2A3A4A5A6A7A8A9".repeat(15), N: 7 });
  device.onRequest = (address, count) => (address <= 40140 && address + count > 40140 ? 2 : undefined);
  t.deepEqual(pointsOf(await poll(), 64001), { Long: null, N: 7 });
});
