import test from "ava";
import { faultsOf, holding, startPolling } from "./support.ts";

const aroundAHole = { a: holding(200), b: holding(202), c: holding(203) };
const withAHole = { strict: true, holding: { 200: 1, 202: [2, 3] } };

test("adjacent points merge, and a gap is left alone", async (t) => {
  const { poll, asked } = await startPolling(t, withAHole, { points: aroundAHole });
  t.deepEqual(await poll(), { a: 1, b: 2, c: 3 });
  t.deepEqual(asked(), [
    [200, 1],
    [202, 2],
  ]);
});

test("maxGap bridges a gap", async (t) => {
  const contents = { ...withAHole, strict: false };
  const { poll, asked } = await startPolling(t, contents, { points: aroundAHole, maxGap: 1 });
  t.deepEqual(await poll(), { a: 1, b: 2, c: 3 });
  t.deepEqual(asked(), [[200, 4]]);
});

test("a refused gap costs no value, and is not read again", async (t) => {
  const { poll, asked, worker } = await startPolling(t, withAHole, { points: aroundAHole, maxGap: 1 });
  t.deepEqual(await poll(), { a: 1, b: 2, c: 3 });
  asked();
  await worker.clock.advance("1d");
  await poll();
  t.deepEqual(asked(), [
    [200, 1],
    [202, 2],
  ]);
});

test("a refused point is named, and the others are exported", async (t) => {
  const points = { ...aroundAHole, ghost: holding(201) };
  const { poll, asked, worker } = await startPolling(t, withAHole, { points });
  t.deepEqual(await poll(), { a: 1, b: 2, c: 3, ghost: null });
  t.is(await worker.metric("c"), 3);
  t.is(await worker.metric("ghost"), undefined);
  t.is(await worker.metric("pollwright_modbus_incomplete_polls_total", { job_name: "meter" }), 1);
  t.regex(JSON.stringify(worker.logs), /refuses ghost \(holding 201\).*exception 2/);
  asked();
  await poll();
  t.deepEqual(asked(), [
    [200, 1],
    [202, 2],
  ]);
});

test("no value is cut at the end of a request", async (t) => {
  const indexes = [...Array(100).keys()];
  const points = Object.fromEntries(indexes.map((at) => [`p${at}`, holding(2 * at, "uint32")]));
  const contents = { holding: { 0: indexes.flatMap((at) => [at, 7]) } };
  const whole = await startPolling(t, contents, { points });
  t.deepEqual(
    Object.values(await whole.poll()),
    indexes.map((at) => at * 65536 + 7),
  );
  t.deepEqual(whole.asked(), [
    [0, 124],
    [124, 76],
  ]);

  const capped = await startPolling(t, contents, { points, maxRegisters: 81 });
  await capped.poll();
  t.deepEqual(capped.asked(), [
    [0, 80],
    [80, 80],
    [160, 40],
  ]);
});

test("the last address is readable, and nothing past it loads", async (t) => {
  const points = { last: holding(65535), wide: holding(65534, "uint32") };
  const { poll } = await startPolling(t, { holding: { 65534: [1, 2] } }, { points });
  t.deepEqual(await poll(), { last: 2, wide: 65538 });
  t.deepEqual(await faultsOf(t, { points: { wide: holding(65535, "uint32") } }), [
    "points.wide: address: its 2 registers from 65535 pass 65535, the last address",
  ]);
});

test("coils are counted from the first address asked for", async (t) => {
  const bits = [true, false, false, true, true, false, true, false, false, true, true];
  const points = Object.fromEntries(bits.map((_, at) => [`c${at}`, { table: "coil", address: 13 + at }]));
  const { poll, asked, worker } = await startPolling(t, { coil: { 13: bits } }, { points });
  t.deepEqual(Object.values(await poll()), bits);
  t.deepEqual(asked(), [[13, 11]]);
  t.deepEqual([await worker.metric("c0"), await worker.metric("c1")], [1, 0]);
});

for (const [type, missing, words] of [
  ["int16", 0x8000, [0x8000]],
  ["int16", -32768, [0x8000]],
  ["uint16", [0xfffe, 0xffff], [0xffff]],
  ["int32", 0x80000000, [0x8000, 0]],
  ["uint64", 0xffffffffffffffffn, [0xffff, 0xffff, 0xffff, 0xffff]],
  ["int64", 0x8000000000000000n, [0x8000, 0, 0, 0]],
  ["float32", undefined, [0x7fc0, 0]],
]) {
  test(`${type} with missing ${missing} withdraws the gauge, and the run is ok`, async (t) => {
    const points = { level: holding(0, type, { missing, scale: 0.1, offset: 5 }) };
    const { device, worker, poll } = await startPolling(t, {}, { points, every: "1s" });
    await worker.clock.advance("1s");
    t.is(await worker.metric("level"), 5);
    device.set("holding", 0, words);
    await worker.clock.advance("1s");
    t.is(await worker.metric("level"), undefined);
    t.is(await worker.metric("pollwright_job_runs_total", { outcome: "ok" }), 2);
    t.deepEqual(await poll(), { level: null });
  });
}

test("a scale register comes in the same request as its value", async (t) => {
  const points = { volts: holding(10, "uint16", { scaleRegister: 14 }) };
  const { device, worker, poll, asked } = await startPolling(
    t,
    { holding: { 10: 23012, 14: 0xfffe } },
    { points },
  );
  t.deepEqual(await poll(), { volts: 230.12 });
  t.deepEqual(asked(), [[10, 5]]);
  device.set("holding", 14, 1);
  t.deepEqual(await poll(), { volts: 230120 });
  device.set("holding", 14, 0x8000);
  t.deepEqual(await poll(), { volts: null });
  t.is(await worker.metric("volts"), undefined);
});

test("scaling adds no noise, and 64 bits stay exact", async (t) => {
  const points = { volts: holding(0, "uint16", { scale: 0.1 }), energy: holding(1, "uint64") };
  const { worker, poll } = await startPolling(t, { holding: { 0: [2301, 0x20, 0, 0, 1] } }, { points });
  t.deepEqual(await poll(), { volts: 230.1, energy: 2n ** 53n + 1n });
  t.regex(await worker.metrics(), /^volts\{job_name="meter"\} 230\.1$/m);
});

test("a device that is off all night has no series, and has them again in the morning", async (t) => {
  const points = { watts: holding(0), model: holding(1, "string", { length: 1 }) };
  const { device, worker } = await startPolling(
    t,
    { holding: { 0: [800, 0x4142] } },
    { points, every: "1m" },
  );
  const series = async () => [await worker.metric("watts"), await worker.metric("model_info")];
  await worker.clock.advance("1m");
  t.deepEqual(await series(), [800, 1]);
  device.misbehave({ silent: true });
  await worker.clock.advance("3m");
  for (let hour = 0; hour < 10; hour++) {
    t.deepEqual(await series(), [undefined, undefined]);
    await worker.clock.advance("1h");
  }
  device.behave();
  device.set("holding", 0, 15);
  await worker.clock.advance("2m");
  t.deepEqual(await series(), [15, 1]);
});
