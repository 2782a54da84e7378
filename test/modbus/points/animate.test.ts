import test from "ava";
import { animatePoints } from "../../../src/protocols/modbus/points/animate.ts";
import { planFrom } from "../../../src/protocols/modbus/points/plan-options.ts";
import { NUMBER_TYPES } from "../../../src/points/formats.ts";
import { holding, startPolling } from "./support.ts";

test("every kind of point has a value that moves", async (t) => {
  const byte = (type) => (type.endsWith("int8") ? "low" : undefined);
  const points = {
    ...Object.fromEntries(
      NUMBER_TYPES.map((type, at) => [type, holding(4 * at, type, { byte: byte(type) })]),
    ),
    tiny: holding(100, "uint16", { scale: 1e-6 }),
    volts: holding(101, "uint16", { unit: "V", scaleRegister: 102, order: "DCBA" }),
    energy: holding(103, "uint32", { unit: "kWh", scale: 0.01 }),
    low: holding(105, "bool", { bit: 0 }),
    high: holding(105, "bool", { bit: 9 }),
    relay: { table: "coil", address: 0 },
    model: holding(110, "string", { length: 2 }),
  };
  const { worker, poll } = await startPolling(
    t,
    { animate: animatePoints(planFrom({ points }).points) },
    { points },
  );
  const polls = [];
  for (let round = 0; round < 20; round++) {
    polls.push(await poll());
    await worker.clock.advance("7s");
  }
  const seen = (name) => polls.map((values) => values[name]);
  t.deepEqual(
    Object.keys(points).filter((name) => new Set(seen(name)).size < 2),
    ["model"],
  );
  t.deepEqual(
    Object.keys(points).filter((name) => seen(name).includes(null)),
    [],
  );
  t.true(seen("volts").every((volts) => Math.abs(volts - 230) <= 2));
  t.deepEqual(
    seen("energy"),
    seen("energy").sort((one, other) => one - other),
  );
});
