import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import test from "ava";
import { planFrom } from "../../../src/protocols/modbus/points/plan-options.ts";
import { tempFolder } from "../../support/processes.ts";
import { cleanCsvWithFlags, isPoint, loadWithFlags, meaningOf } from "./vendor-cases.ts";

const pathOf = (name) => fileURLToPath(new URL(`../../fixtures/vendor-tables/${name}`, import.meta.url));
const cases = JSON.parse(readFileSync(pathOf("expected.json"), "utf8"));

for (const { file, flags, points, message = [], orMessage, refused, never = [], mostLines } of cases) {
  test(`${file} ${flags.join(" ")}`, (t) => {
    const loaded = loadWithFlags(pathOf(file), flags);
    const says = (word) => loaded.said.join("\n").toLowerCase().includes(word.toLowerCase());
    t.deepEqual(message.filter(says), message);
    t.deepEqual(never.filter(says), []);
    if (refused) t.is(loaded.points, undefined);
    if (mostLines) t.true(loaded.said.length <= mostLines);
    if (!points || orMessage?.every(says)) return;
    t.is(loaded.points?.length, points.length);
    t.deepEqual(
      points.filter((expected) => !loaded.points.some((point) => isPoint(point, expected))),
      [],
    );
  });
}

test("the clean CSV of each table loads with no option, and gives the same points and no doubt", (t) => {
  const clean = join(tempFolder(t), "clean.csv");
  for (const { file, flags } of cases.filter(({ points, orMessage }) => points && !orMessage)) {
    writeFileSync(clean, cleanCsvWithFlags(pathOf(file), flags));
    const again = loadWithFlags(clean, []);
    t.deepEqual(again.said, [], file);
    t.deepEqual(again.points.map(meaningOf), loadWithFlags(pathOf(file), flags).points.map(meaningOf), file);
  }
});

test("a clean CSV that was written earlier loads, and refuses another notation", (t) => {
  const file = fileURLToPath(new URL("../../fixtures/clean-map.csv", import.meta.url));
  const { points } = planFrom({ map: { file } });
  t.like(points, [
    { name: "temperature", table: "holding", address: 10, type: "int16", scale: 0.1, unit: "°C" },
    { name: "energy", table: "input", address: 16, type: "uint32", order: "CDAB", scale: 10 },
  ]);
  t.throws(() => planFrom({ map: { file, addresses: "one-based" } }), { message: /its neighbour's/ });
});
