import test from "ava";
import { defineJob } from "pollwright";
import { modbus, pollModbus, readPoint, writePoint } from "pollwright/modbus";
import { FakeModbusDevice, testWorker } from "pollwright/testing";
import { endpoint, faultsOf, holding, startPolling } from "./support.ts";

const samples = async (worker, start) =>
  (await worker.metrics()).split("\n").filter((line) => line.startsWith(start));

test("a counter is one in the scrape, and a name that ends in _total is not", async (t) => {
  const points = { energy: holding(0, "uint16", { kind: "counter" }), parts_total: holding(1) };
  const { worker, poll } = await startPolling(t, { holding: { 0: [7, 8] } }, { points });
  await poll();
  t.deepEqual(await samples(worker, "# TYPE energy"), ["# TYPE energy counter"]);
  t.deepEqual(await samples(worker, "# TYPE parts"), ["# TYPE parts_total gauge"]);
});

test("a point's unit and kind reach its reading", async (t) => {
  const points = { energy: holding(0, "uint16", { kind: "counter", unit: "kWh" }) };
  const job = pollModbus({ endpoint, points });
  const seen = [];
  const spy = (name, value, _labels, { unit }) => seen.push([name, value, unit]);
  const run = ({ use, log, scheduledAt }) => job.run({ use, log, scheduledAt, counter: spy });
  const network = { [endpoint]: new FakeModbusDevice({ holding: { 0: 7 } }) };
  const worker = await testWorker({ jobs: { meter: { ...job, run } }, network });
  await worker.call("meter");
  await worker.stop();
  t.deepEqual(seen, [["energy", 7, "kWh"]]);
});

test("states name the result, and stand as a set beside the number", async (t) => {
  const points = {
    mode: holding(0, "int16", { states: { 0: "off", 2: "running", 3: "running" }, missing: -1 }),
  };
  const { device, worker, poll } = await startPolling(t, {}, { points });
  const after = async (raw) => {
    device.set("holding", 0, raw);
    const { mode } = await poll();
    return [mode, ...(await samples(worker, "mode")).map((line) => line.replace('job_name="meter"', ""))];
  };
  const set = (off, running) => [
    `mode_state{,state="off"} ${off}`,
    `mode_state{,state="running"} ${running}`,
  ];
  t.deepEqual(await after(0), ["off", "mode{} 0", ...set(1, 0)]);
  t.deepEqual(await after(3), ["running", "mode{} 3", ...set(0, 1)]);
  t.deepEqual(await after(9), [9, "mode{} 9", ...set(0, 0)]);
  t.deepEqual(await after(0xffff), [null]);
});

test("wide neighbours share a request, and never one with ordinary registers", async (t) => {
  const wide = (address, type) => holding(address, type, { wide: true });
  const points = {
    plain: holding(5000),
    a: wide(5001, "uint32"),
    b: wide(5002, "float32"),
    c: wide(5003, "uint64"),
  };
  const { device, poll, asked } = await startPolling(t, { holding: { 5000: 9 } }, { points });
  device.set("holding", 5001, [1, 2, 0x3fc0, 0, 0, 0, 0, 5], { wide: true });
  t.deepEqual(await poll(), { plain: 9, a: 0x10002, b: 1.5, c: 5 });
  t.deepEqual(asked(), [
    [5000, 1],
    [5001, 4],
  ]);
});

test("a request for wide registers is cut to what a reply can hold", async (t) => {
  const entries = Array.from({ length: 70 }, (_, at) => [`p${at}`, holding(at, "uint32", { wide: true })]);
  const { device, poll, asked } = await startPolling(t, {}, { points: Object.fromEntries(entries) });
  device.set(
    "holding",
    0,
    entries.flatMap((_, at) => [0, at]),
    { wide: true },
  );
  t.deepEqual(Object.values(await poll()), [...entries.keys()]);
  t.deepEqual(asked(), [
    [0, 62],
    [62, 8],
  ]);
});

test("a wrong guess at the width gives no value, and the error names the option", async (t) => {
  const { device, poll } = await startPolling(t, {}, { points: { a: holding(5001, "uint32") } });
  device.set("holding", 5001, [1, 2, 3, 4], { wide: true });
  await t.throwsAsync(poll(), { message: /asked for 4 bytes, and the device sent 8.*wide: true/ });
  const plain = await startPolling(t, {}, { points: { a: holding(5001, "uint32", { wide: true }) } });
  await t.throwsAsync(plain.poll(), { message: /asked for 4 bytes, and the device sent 2/ });
});

test("a wide point and a state are written as they are read", async (t) => {
  const point = holding(7001, "uint32", { wide: true, states: { 70000: "purge" } });
  const device = new FakeModbusDevice();
  device.set("holding", 7001, [0, 0], { wide: true });
  const set = defineJob({
    use: { plc: modbus(endpoint) },
    run: ({ use, input }) => writePoint(use.plc, point, input).then(() => readPoint(use.plc, point)),
  });
  const worker = await testWorker({ jobs: { set }, network: { [endpoint]: device } });
  t.teardown(() => worker.stop());
  t.is(await worker.call("set", "purge"), "purge");
  t.deepEqual(device.get("holding", 7001), [1, 70000 - 65536]);
  t.like(device.requests[0], { functionCode: 16, address: 7001, count: 1 });
  await t.throwsAsync(worker.call("set", "prge"), { message: /its states are purge/ });
});

test("a point with every is read that often, stays in between, and goes stale by its own interval", async (t) => {
  const points = { watts: holding(0), total: holding(1, "uint16", { every: "1m" }) };
  const { device, worker, poll, asked } = await startPolling(
    t,
    { holding: { 0: [1, 2] } },
    { points, every: "1s" },
  );
  await worker.clock.advance("150s");
  const addresses = asked().map(([address, count]) => `${address}+${count}`);
  t.is(addresses.filter((at) => at === "0+1").length, 150);
  t.is(addresses.filter((at) => at !== "0+1").join(), "1+1,1+1,1+1");
  device.set("holding", 0, [3, 4]);
  t.deepEqual(await poll(), { watts: 3, total: 2 });
  device.misbehave({ silent: true });
  await worker.clock.advance("140s");
  t.deepEqual([await worker.metric("watts"), await worker.metric("total")], [undefined, 2]);
  await worker.clock.advance("15s");
  t.is(await worker.metric("total"), undefined);
  device.behave();
  await worker.clock.advance("5s");
  t.is(await worker.metric("total"), 4);
});

test("two jobs from one declaration each read their slow points", async (t) => {
  const job = pollModbus({ endpoint, every: "1s", points: { total: holding(1, "uint16", { every: "1h" }) } });
  const device = new FakeModbusDevice({ holding: { 1: 5 } });
  const worker = await testWorker({ jobs: { a: job, b: { ...job } }, network: { [endpoint]: device } });
  t.teardown(() => worker.stop());
  await worker.clock.advance("10s");
  t.is((await samples(worker, "total{")).length, 2);
  t.is(device.requests.length, 2);
});

test("after derives a reading and writes, and what it returns is the result", async (t) => {
  const points = { volts: holding(0), amps: holding(1) };
  const contents = { holding: { 0: [230, 2] } };
  const { device, worker, poll } = await startPolling(t, contents, {
    points,
    async after({ volts, amps }, { gauge, use }) {
      gauge("watts", volts * amps);
      await use.device.writeRegister(9, amps);
    },
  });
  t.deepEqual(await poll(), { volts: 230, amps: 2 });
  t.deepEqual([await worker.metric("watts"), device.get("holding", 9)], [460, [2]]);
  const own = await startPolling(t, contents, { points, after: ({ amps }) => amps - 2 });
  t.is(await own.poll(), 0);
});

test("use adds resources under any name, and after does not run when the poll fails", async (t) => {
  let runs = 0;
  const { device, poll } = await startPolling(
    t,
    { units: { 1: { holding: { 0: 1 } }, 2: { holding: { 0: 2 } } } },
    {
      points: { a: holding(0) },
      use: { device: modbus(endpoint, { unit: 2 }) },
      after: async ({ a }, { use }) => [++runs, a, ...(await use.device.readHoldingRegisters(0, 1))],
    },
  );
  t.deepEqual(await poll(), [1, 1, 2]);
  device.misbehave({ exception: 4 });
  await t.throwsAsync(poll());
  t.is(runs, 1);
});

test("options that cannot work are refused", async (t) => {
  const one = (...point) => ({ points: { a: holding(0, ...point) } });
  const states = { 0: "off" };
  const shared = (kind) => holding(0, "uint16", { metric: "m", kind, labels: { kind } });
  for (const [options, pattern] of [
    [one("uint16", { wide: true }), /does not fill 32 bits/],
    [one("uint32", { wide: true, scaleRegister: 9 }), /no meaning for a wide point/],
    [one("uint16", { bits: [4, 16] }), /has bits 0 to 15/],
    [one("uint16", { bits: 4 }), /such as \[4, 7\]/],
    [one("float32", { bits: [0, 1] }), /bits: it has no meaning/],
    [one("bool", { bit: 16 }), /from 0 to 15/],
    [one("uint16", { round: 1.5 }), /round: must be a whole number/],
    [one("uint16", { kind: "countr" }), /did you mean "counter"/],
    [one("uint16", { every: "often" }), /points.a: every: /],
    [one("uint16", { states: { off: 0 } }), /"off" must be a whole number/],
    [one("uint16", { states, kind: "counter" }), /cannot be a counter/],
    [one("uint16", { states, labels: { state: "x" } }), /holds the name of a state/],
    [{ ...one("uint16", { states }), labels: { state: "TX" } }, /a point sets "state" too/],
    [{ points: { a: shared("gauge"), b: shared("counter") } }, /m is a gauge on points.a/],
    [{ ...one(), after: 1 }, /after: must be a function/],
    [{ ...one(), use: [] }, /use: must be an object/],
    [
      { ...one(), endpoint: "serial:/dev/null:9600:7E1" },
      /7 data bits cannot carry the rtu framing.*"ascii"/,
    ],
  ]) {
    const faults = await faultsOf(t, options);
    t.is(faults.length, 1, faults.join("\n"));
    t.regex(faults[0], pattern);
  }
});

test("after has the state and the attempt of any run, and onStop has the device", async (t) => {
  const { worker, device, poll } = await startPolling(
    t,
    { holding: { 0: 5 } },
    {
      points: { pulses: holding(0) },
      state: { total: 0 },
      retry: { attempts: 2, delay: 10 },
      after: ({ pulses }, { state, attempt }) => [(state.total += pulses), attempt],
      onStop: ({ use }) => use.device.writeRegister(9, 1),
    },
  );
  t.deepEqual(await poll(), [5, 1]);
  device.misbehave({ exception: 4, times: 1 });
  t.deepEqual(await poll(), [10, 2]);
  await worker.stop();
  t.deepEqual(device.get("holding", 9), [1]);
});

test("a point whose every is shorter than its job's stays exported between runs", async (t) => {
  const points = { level: holding(0, "uint16", { every: "1s" }) };
  const { worker } = await startPolling(t, { holding: { 0: 5 } }, { every: "1m", align: true, points });
  await worker.clock.advance("90s");
  t.is(await worker.metric("level"), 5);
});

test("a value's words may lie apart, in any order, and come in one request", async (t) => {
  const points = {
    apart: holding(78, "uint32", { nextWords: [80] }),
    swapped: holding(78, "uint32", { nextWords: [80], order: "CDAB" }),
    backwards: holding(80, "uint32", { nextWords: [78], scaleRegister: 79 }),
  };
  const { poll, asked } = await startPolling(t, { holding: { 78: [1, 1, 2] } }, { points });
  t.deepEqual(
    [await poll(), asked()],
    [{ apart: 0x1_0002, swapped: 0x2_0001, backwards: 10 * 0x2_0001 }, [[78, 3]]],
  );
  for (const [nextWords, fault] of [
    [[80, 82], /nextWords: a uint32 has 1 after/],
    [[78], /nextWords: each word needs/],
    [[300], /nextWords: it must share a request/],
  ])
    t.regex(String(await faultsOf(t, { points: { a: holding(78, "uint32", { nextWords }) } })), fault);
});
