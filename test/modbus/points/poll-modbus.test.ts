import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { pollModbus } from "pollwright/modbus";
import { tempFolder } from "../../support/processes.ts";
import { endpoint, faultsOf, holding, startPolling } from "./support.ts";

const linesAbout = async (worker, name) =>
  (await worker.metrics()).split("\n").filter((line) => line.includes(name));

test("three phases are one metric, with the job's labels and prefix", async (t) => {
  const phase = (at) => holding(at, "uint16", { metric: "volts", labels: { phase: `L${at + 1}` } });
  const points = { l1: { ...phase(0), help: "Line voltage", unit: "V" }, l2: phase(1), l3: phase(2) };
  const options = { points, prefix: "grid_", labels: { site: 'Hall "B"' } };
  const { worker, poll } = await startPolling(t, { holding: { 0: [229, 230, 231] } }, options);
  t.deepEqual(await poll(), { l1: 229, l2: 230, l3: 231 });
  t.deepEqual(await linesAbout(worker, "grid_volts"), [
    "# HELP grid_volts Line voltage (V)",
    "# TYPE grid_volts gauge",
    'grid_volts{job_name="meter",phase="L1",site="Hall \\"B\\""} 229',
    'grid_volts{job_name="meter",phase="L2",site="Hall \\"B\\""} 230',
    'grid_volts{job_name="meter",phase="L3",site="Hall \\"B\\""} 231',
  ]);
});

test("a string is an info series, and only its latest text is exported", async (t) => {
  const points = { firmware: holding(0, "string", { length: 2 }) };
  const { device, worker, poll } = await startPolling(t, { holding: { 0: [0x312e, 0x3000] } }, { points });
  const samples = () => linesAbout(worker, "firmware_info{");
  t.deepEqual(await poll(), { firmware: "1.0" });
  t.deepEqual(await samples(), ['firmware_info{job_name="meter",value="1.0"} 1']);
  device.set("holding", 0, [0x220a, 0x5c00]);
  await poll();
  t.deepEqual(await samples(), ['firmware_info{job_name="meter",value="\\"\\n\\\\"} 1']);
  device.set("holding", 0, 0);
  t.deepEqual(await poll(), { firmware: null });
  t.deepEqual(await samples(), []);
});

test("it takes the options of a job and of modbus(), and a default order", async (t) => {
  const points = { usual: holding(0, "uint32"), own: holding(0, "uint32", { order: "ABCD" }) };
  const options = { points, order: "CDAB", unit: 9, framing: "rtu", every: "1h", runAtStart: true };
  const { device, worker } = await startPolling(t, { framing: "rtu", holding: { 0: [1, 0] } }, options);
  await worker.clock.advance("1s");
  t.deepEqual([await worker.metric("usual"), await worker.metric("own")], [1, 65536]);
  t.like(device.requests[0], { unit: 9, functionCode: 3, address: 0, count: 2 });
});

test("each table is read with its own function, and an omitted point only fills its gap", async (t) => {
  const contents = {
    coil: { 1: true },
    discrete: { 1: false },
    input: { 1: 5 },
    holding: { 1: [6, 0, 0, 7] },
  };
  const points = {
    running: { table: "coil", address: 1 },
    open: { table: "discrete", address: 1, type: "bool" },
    level: { table: "input", address: 1, type: "uint16" },
    low: holding(1),
    "not used": holding(2, "uint32", { omit: true }),
    high: holding(4),
  };
  const { device, poll } = await startPolling(t, contents, { points });
  t.deepEqual(await poll(), { running: true, open: false, level: 5, low: 6, high: 7 });
  t.deepEqual(
    device.requests.map(({ functionCode }) => functionCode),
    [1, 2, 4, 3],
  );
});

test("names that objects have too are names like any other", async (t) => {
  const points = Object.fromEntries(
    ["constructor", "__proto__"].map((name, at) => [name, holding(at, "uint16", { metric: `m${at}` })]),
  );
  const { poll } = await startPolling(t, { holding: { 0: [1, 2] } }, { points });
  t.deepEqual(Object.entries(await poll()), [
    ["constructor", 1],
    ["__proto__", 2],
  ]);
});

test("faults of the job, the connection and every point are listed together", async (t) => {
  const faults = await faultsOf(t, {
    every: "soon",
    unit: 300,
    maxgap: 1,
    points: { a: holding(0, "flaot32"), b: { table: "holding", adress: 1 }, "2nd": holding(2) },
  });
  const patterns = [
    /^every: /,
    /^unknown option "maxgap": did you mean "maxGap"/,
    /unit: /,
    /^points.a: type: .*did you mean "float32"/,
    /^points.b: address: must be a whole number from 0 to 65535/,
    /^points.b: unknown option "adress"/,
    /^points.2nd: "2nd" cannot be exported/,
  ];
  t.is(faults.length, patterns.length);
  patterns.forEach((pattern, at) => t.regex(faults[at], pattern));
});

test("options that would give a wrong or a lost value are refused", async (t) => {
  const one = (...point) => ({ points: { a: holding(...point) } });
  const twin = (labels) => holding(0, "uint16", { metric: "m", labels });
  for (const [options, pattern] of [
    [{}, /either points or map/],
    [{ points: {} }, /at least one/],
    [{ ...one(0), map: { file: import.meta.url, addresses: "wire" } }, /keep one/],
    [{ map: { file: import.meta.url } }, /map.addresses: say how the map counts/],
    [{ map: { file: "/nowhere/_meter.csv", addresses: "wire" } }, /no file \/nowhere\/_meter.csv/],
    [{ points: { a: { table: "input", address: 0 } } }, /type: a register needs one/],
    [{ points: { a: { table: "coil", address: 0, type: "uint16" } } }, /must be bool/],
    [one(0, "uint16", { scale: 0 }), /scale: 0/],
    [one(0, "uint16", { scale: NaN }), /scale: /],
    [one(0, "uint16", { bit: 1 }), /bit: it has no meaning/],
    [one(0, "uint8"), /which half/],
    [one(0, "string"), /how many registers/],
    [one(0, "uint16", { missing: 0x10000 }), /no pattern of 16 bits/],
    [one(0, "uint64", { missing: 2 ** 64 }), /write a bigint/],
    [one(0, "uint32", { scaleRegister: 1 }), /inside the value/],
    [one(0, "uint16", { scaleRegister: 125 }), /within 125 registers/],
    [{ ...one(0, "float64"), maxRegisters: 2 }, /"a" needs 4/],
    [one(0, "uint16", { metric: "pollwright_up" }), /worker's own/],
    [one(0, "uint16", { labels: { job_name: "x" } }), /the worker sets it/],
    [one(0, "string", { length: 1, labels: { value: "x" } }), /holds a string's text/],
    [{ ...one(0, "uint16", { labels: { site: "a" } }), labels: { site: "b" } }, /a point sets "site" too/],
    [{ points: { a: twin({ x: 1, y: "" }), b: twin({ x: "1" }) } }, /same series of m as points.a/],
  ]) {
    const faults = await faultsOf(t, options);
    t.is(faults.length, 1, faults.join("\n"));
    t.regex(faults[0], pattern);
  }
});

test("the plan is there for check to print, with wire addresses", (t) => {
  const file = new URL("../../fixtures/register-maps/modicon.csv", import.meta.url);
  t.deepEqual(pollModbus({ endpoint, map: { file, addresses: "modicon" } }).use.points.details, [
    "4 points in 3 requests, by wire address",
    "read input 0-1 (function 4, 2 registers)",
    "      0  flow: float32",
    "read holding 10-11 (function 3, 2 registers)",
    "     10  supply_temperature: int16 x 0.1",
    "     11  pressure: uint16 x 0.01",
    "read holding 16-17 (function 3, 2 registers)",
    "     16  energy: uint32 CDAB",
    'no word order is named for flow, so ABCD was assumed, with the high word first: to see the other, set `order: "CDAB"`, and if the values are right, `order: "ABCD"`',
  ]);
});

test("a fleet shares one plan, until its points change", (t) => {
  const points = { a: holding(0, "uint64", { missing: 2n ** 64n - 1n }) };
  const planOf = (options) => pollModbus({ endpoint, ...options }).use.points;
  const first = planOf({ points, unit: 1 });
  t.is(planOf({ points: structuredClone(points), unit: 2, labels: { site: "b" } }), first);
  points.a.address = 8;
  t.regex(planOf({ points }).details[1], /holding 8-11/);
});

test("a map is read once for a fleet, again when it changes, and watched even while it is broken", (t) => {
  const header = "name,table,address,type\n";
  const file = join(tempFolder(t, { "map.csv": `${header}a,input,0,uint16` }), "map.csv");
  const load = () => pollModbus({ endpoint, map: { file, addresses: "wire" } }).use.points;
  t.is(load(), load());
  writeFileSync(file, `${header}a,input,0,quad`);
  t.regex(load().faults[0], /map.csv: line 2: type/);
  t.deepEqual(load().files, [file]);
  rmSync(file);
  t.deepEqual(load().files, [file]);
});
