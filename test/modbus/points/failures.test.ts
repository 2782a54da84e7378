import test from "ava";
import { pollModbus } from "pollwright/modbus";
import { FakeModbusDevice, testWorker } from "pollwright/testing";
import { endpoint, holding, startPolling } from "./support.ts";

const row = (count) => Object.fromEntries(Array.from({ length: count }, (_, at) => [`p${at}`, holding(at)]));
const apart = { first: holding(0), second: holding(10), third: holding(20) };
const apartContents = { holding: { 0: 1, 10: 2, 20: 3 } };

test("one bad point among a hundred is found in a few requests, and leaves two", async (t) => {
  const contents = { strict: true, holding: { 0: Array(60).fill(1), 61: Array(39).fill(1) } };
  const { poll, asked } = await startPolling(t, contents, { points: row(100) });
  const result = await poll();
  t.deepEqual(
    Object.keys(result).filter((name) => result[name] !== 1),
    ["p60"],
  );
  t.true(asked().length <= 12);
  await poll();
  t.deepEqual(asked(), [
    [0, 60],
    [61, 39],
  ]);
});

test("a point that comes back is noticed within a minute, and the plan is whole again", async (t) => {
  const contents = { strict: true, holding: { 0: 1, 2: 3 } };
  const { device, worker, asked } = await startPolling(t, contents, { points: row(3), every: "10s" });
  await worker.clock.advance("10m");
  t.is(await worker.metric("pollwright_job_runs_total", { outcome: "ok" }), 60);
  t.true(worker.logs.filter((record) => JSON.stringify(record).includes("refuses p1")).length <= 4);
  device.set("holding", 1, 2);
  await worker.clock.advance("70s");
  t.is(await worker.metric("p1"), 2);
  t.deepEqual(asked().at(-1), [0, 3]);
  t.regex(JSON.stringify(worker.logs.at(-1)), /recovered/);
});

test("a refusal that happens once changes nothing", async (t) => {
  const { device, poll, asked } = await startPolling(t, { holding: { 0: [1, 2, 3] } }, { points: row(3) });
  device.misbehave({ exception: 2, times: 1 });
  t.deepEqual(await poll(), { p0: 1, p1: 2, p2: 3 });
  asked();
  await poll();
  t.deepEqual(asked(), [[0, 3]]);
});

test("a device that refuses everything fails the run, loses its gauges, and is back at the next poll", async (t) => {
  const { device, worker, poll, asked } = await startPolling(
    t,
    { holding: { 0: [1, 2] } },
    { points: row(2) },
  );
  await poll();
  device.misbehave({ exception: 2 });
  await t.throwsAsync(poll(), { message: /refuses p0 \(holding 0\), p1 \(holding 1\).*every point/ });
  t.is(await worker.metric("p0"), undefined);
  asked();
  await t.throwsAsync(poll(), { message: /every point/ });
  t.is(asked().length, 1);
  device.behave();
  t.deepEqual(await poll(), { p0: 1, p1: 2 });
});

for (const [what, fault] of [
  ["a device failure", { exception: 4 }],
  ["a short reply", { extraBytes: -2 }],
]) {
  test(`after ${what} the run fails, and the other requests still export`, async (t) => {
    const { device, worker, poll } = await startPolling(t, apartContents, { points: apart });
    device.misbehave({ ...fault, times: 1 });
    await t.throwsAsync(poll());
    t.deepEqual(await Promise.all(Object.keys(apart).map((name) => worker.metric(name))), [undefined, 2, 3]);
  });
}

test("a silent request ends its poll, and goes last in the next", async (t) => {
  const { device, poll, asked } = await startPolling(t, apartContents, { points: apart });
  device.misbehave({ silent: true, times: 1 });
  await t.throwsAsync(poll(), { name: "TimeoutError" });
  t.deepEqual(asked(), [[0, 1]]);
  t.deepEqual(await poll(), { first: 1, second: 2, third: 3 });
  t.deepEqual(
    asked().map(([address]) => address),
    [10, 20, 0],
  );
});

test("a device that answers with the wrong id costs a poll one timeout, not one for each request", async (t) => {
  const { device, poll, asked } = await startPolling(t, apartContents, { points: apart });
  device.misbehave({ transactionId: 0 });
  await t.throwsAsync(poll(), { name: "ModbusFrameError", message: /set ignoreTransactionId/ });
  t.deepEqual(asked(), [[0, 1]]);
  await t.throwsAsync(poll());
  t.deepEqual(asked(), [[10, 1]]);
});

test("a late reply never lands on another point", async (t) => {
  const { device, worker, poll } = await startPolling(t, apartContents, { points: apart });
  device.misbehave({ withNextReply: true, times: 1 });
  await t.throwsAsync(poll());
  t.is(await worker.metric("first"), undefined);
  t.deepEqual(await poll(), { first: 1, second: 2, third: 3 });
});

test("what one device refuses is not held against another, or against the job in another worker", async (t) => {
  const points = row(2);
  const fleet = [1, 2].map((unit) => pollModbus({ name: `unit${unit}`, endpoint, unit, points }));
  const start = async (units) => {
    const network = { [endpoint]: new FakeModbusDevice({ strict: true, units }) };
    const worker = await testWorker({ jobs: { fleet }, network });
    t.teardown(() => worker.stop());
    return worker;
  };
  const worker = await start({ 1: { holding: { 0: 1 } }, 2: { holding: { 0: [3, 4] } } });
  t.deepEqual(await worker.call("unit1"), { p0: 1, p1: null });
  t.deepEqual(await worker.call("unit2"), { p0: 3, p1: 4 });
  const other = await start({ 1: { holding: { 0: [5, 6] } } });
  t.deepEqual(await other.call("unit1"), { p0: 5, p1: 6 });
});

test("calls that overlap while the plan heals all get every value", async (t) => {
  const contents = { strict: true, holding: { 0: [1, 2], 3: [4, 5] } };
  const { poll, asked } = await startPolling(t, contents, { points: row(5) });
  const expected = { p0: 1, p1: 2, p2: null, p3: 4, p4: 5 };
  t.deepEqual(await Promise.all([poll(), poll(), poll()]), [expected, expected, expected]);
  asked();
  await poll();
  t.deepEqual(asked(), [
    [0, 2],
    [3, 2],
  ]);
});
