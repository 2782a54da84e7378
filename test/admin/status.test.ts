import { readdirSync } from "node:fs";
import test from "ava";
import { defineJob, http as httpApi } from "pollwright";
import { modbus, pollModbus } from "pollwright/modbus";
import { remoteWrite } from "pollwright/outputs";
import { FakeModbusDevice, HttpStub } from "pollwright/testing";
import { echo, serving, sleeper } from "../rpc/support.ts";

const every = { every: "1s", align: true };
const names = ({ jobs }) => jobs.map(({ name }) => name);

test("the worst jobs come first, each with its slots", async (t) => {
  const { http, worker, clock } = await serving(t, {
    fine: defineJob({ ...every, run: () => ({ volts: 230 }) }),
    held: { ...echo, ...every },
    slow: defineJob({ ...every, run: ({ clock, signal }) => clock.sleep(1200, { signal }) }),
    broken: defineJob({ ...every, run: () => Promise.reject(new Error("no reply")) }),
    called: sleeper(),
  });
  worker.pause("held");
  await clock.advance("2.5s");
  const { json } = await http("/api/jobs");
  t.like(json, {
    now: 1e12 + 2500,
    total: 5,
    matched: 5,
    counts: { failing: 1, missed: 1, paused: 1, ok: 2 },
  });
  t.like(json.jobs, [
    { name: "broken", health: "failing", slots: ["failed", "failed"], lastError: "no reply" },
    {
      name: "slow",
      health: "missed",
      slots: ["missed", "on-time"],
      lastDuration: 1200,
      missReason: "overrun",
      missed: { overrun: 1, stall: 0 },
    },
    { name: "held", health: "paused", nextRunAt: null },
    { name: "fine", slots: ["on-time", "on-time"], lastDrift: 0, lastResult: { volts: 230 } },
    { name: "called", schedule: null, lastDrift: null, takesInput: false },
  ]);
  t.deepEqual(names((await http("/api/jobs?health=paused")).json), ["held"]);
});

test("the server filters and pages, and cuts large results", async (t) => {
  const run = () => "x".repeat(100_000);
  const meters = Array.from({ length: 300 }, (_, at) =>
    defineJob({ name: `Hall ${at % 3}/meter-${at}`, run }),
  );
  const { http, worker } = await serving(t, { meters });
  await worker.call("Hall 0/meter-0");
  const { json, text } = await http("/api/jobs");
  t.deepEqual([json.jobs.length, json.matched, json.jobs[0].lastResultTruncated], [100, 300, true]);
  t.true(text.length < 50_000);

  const page = (await http("/api/jobs?filter=METER-29+hall+2/&offset=1&limit=2")).json;
  t.deepEqual([page.total, page.matched, names(page)], [300, 5, ["Hall 2/meter-290", "Hall 2/meter-293"]]);
  for (const [query, fault] of [
    ["limit=5000", /limit/],
    ["offset=x", /offset/],
    ["fitler=a", /"filter"/],
  ]) {
    const { status, json } = await http(`/api/jobs?${query}`);
    t.is(status, 400);
    t.regex(json.error.message, fault);
  }
});

test("connections that are down come first, with their next retry", async (t) => {
  const use = { up: modbus("tcp:10.0.0.1:502"), down: modbus("tcp:10.0.0.2:502") };
  const network = { "tcp:10.0.0.1:502": new FakeModbusDevice() };
  const { http } = await serving(t, { plant: { ...echo, ...every, use } }, { network });
  const { connections, now } = (await http("/api/jobs")).json;
  t.like(connections, {
    total: 2,
    down: 1,
    list: [
      { endpoint: "tcp:10.0.0.2:502", state: "waiting", failures: 1 },
      { endpoint: "tcp:10.0.0.1:502", state: "connected", nextRetryAt: null, lastError: null },
    ],
  });
  t.regex(connections.list[0].lastError, /refused/i);
  t.true(connections.list[0].nextRetryAt > now && connections.list[0].nextRetryAt < now + 10_000);
});

test("every file of the page is served, under a strict policy", async (t) => {
  const { send } = await serving(t, { echo });
  for (const file of readdirSync(new URL("../../src/admin/status/page", import.meta.url))) {
    const { status, headers } = await send(file === "index.html" ? "/" : `/assets/${file}`);
    t.is(status, 200, file);
    t.regex(headers["content-security-policy"], /^default-src 'none'.*frame-ancestors 'none'/);
  }
  t.regex((await send("/assets/preact.js")).text, /export ?\{/);
  t.is((await send("/assets/../routes.js")).status, 404);
});

test("the filter matches labels too", async (t) => {
  const at = (site, floor) => ({ ...echo, labels: { site, floor } });
  const { http } = await serving(t, {
    a: at("North", "1"),
    b: at("northeast", "10"),
    c: at("far north", "1"),
  });
  const found = async (filter) => names((await http(`/api/jobs?${new URLSearchParams({ filter })}`)).json);
  t.deepEqual(await found("site=northeast"), ["b"]);
  t.deepEqual(await found("floor=1"), ["a", "c"]);
  t.deepEqual(await found("site=north"), ["a"]);
  for (const filter of [
    "site=far north",
    'site="far north"',
    '"site=Far North" floor=1',
    "site=“far north”",
    '"far no',
  ])
    t.deepEqual(await found(filter), ["c"], filter);
  t.deepEqual(await found("east"), ["b"]);
  t.deepEqual(await found("site="), ["a", "b", "c"]);
});

test("outputs show their queue, their drops and what to fix", async (t) => {
  const meter = defineJob({ ...every, run: ({ gauge }) => gauge("volts", 230) });
  const cloud = remoteWrite("http://me:hunter2@cloud/write", { workerMetrics: false });
  const network = { "http://cloud": new HttpStub(() => ({ status: 401 })) };
  const { http, clock } = await serving(t, { meter, cloud }, { network });
  await clock.advance("5.5s");
  const [output] = (await http("/api/jobs")).json.outputs;
  t.like(output, { name: "cloud", target: "http://cloud/write", queuedReadings: 5, oldestSeconds: 4.5 });
  t.regex(output.error, /401: check the credentials/);
});

test("a job's page has its readings with their recent values, its state and its errors", async (t) => {
  let runs = 0;
  const run = ({ gauge, state }) => {
    if ([3, 4].includes(++runs)) throw new Error("no reply");
    gauge("volts", runs, { phase: "a" }, { unit: "V" });
    gauge("amps", runs < 5 ? 1 : null);
    state.runs = runs;
  };
  const { http, clock } = await serving(t, { meter: defineJob({ ...every, state: { runs: 0 }, run }) });
  await clock.advance("1.5s");
  await http("/api/job?name=meter");
  await clock.advance("5s");
  const { json } = await http("/api/job?name=meter");
  t.like(json.readings, [
    { name: "volts", labels: { phase: "a" }, unit: "V", value: "6", values: [1, 2, null, 5, 6] },
    { name: "amps", value: null, time: 1e12 + 2000, values: [1, 1, null] },
  ]);
  t.deepEqual(json.state, { runs: 6 });
  t.deepEqual(json.errors, [{ message: "no reply", lastAt: 1e12 + 4000, times: 2 }]);
  t.like((await http("/api/job?name=meter&filter=phase%3Da")).json, { matched: 1 });
  t.is((await http("/api/job?name=metre")).status, 404);
});

test("history is kept only for the few jobs that are looked at, and only so long", async (t) => {
  const run = ({ gauge }) => gauge("volts", 230);
  const meters = Array.from({ length: 9 }, (_, at) => defineJob({ name: `m${at}`, ...every, run }));
  const { http, clock } = await serving(t, { meters });
  const samples = async (name) => (await http(`/api/job?name=${name}`)).json.readings[0].values.length;
  await clock.advance("10s");
  for (const { name } of meters) t.is(await samples(name), 1);
  await clock.advance("100s");
  t.deepEqual([await samples("m8"), await samples("m0")], [60, 1]);
  await clock.advance("5m");
  t.is(await samples("m8"), 60);
  await clock.advance("11m");
  t.is(await samples("m8"), 1);
});

test("a Modbus job's page has each point's address and registers, or why it has no value", async (t) => {
  const device = new FakeModbusDevice({
    strict: true,
    holding: { 0: [0x0001, 0x0002, 0x8000, 0xffff, 2301] },
  });
  const points = {
    energy: { table: "holding", address: 0, type: "uint32", order: "CDAB" },
    warmth: { table: "holding", address: 2, type: "int16", missing: 0x8000 },
    volts: { table: "holding", address: 4, type: "uint16", scaleRegister: 3 },
    absent: { table: "holding", address: 500, type: "uint16" },
  };
  const meter = pollModbus({ ...every, endpoint: "tcp:plc:502", points });
  const { http, clock, worker } = await serving(t, { meter }, { network: { "tcp:plc:502": device } });
  const seen = async () => (await http("/api/job?name=meter")).json.points;
  await seen();
  await clock.advance("2.5s");
  const [energy, warmth, volts, absent] = await seen();
  t.like(energy, { address: "holding 0-1", type: "uint32 CDAB", registers: [1, 2], value: "131073" });
  t.like(volts, { address: "holding 4", registers: [2301], value: "230.1", why: null });
  t.regex(`${warmth.registers} ${warmth.why}`, /^32768 .*no value/);
  t.regex(absent.why, /illegal data address/i);
  worker.network.crash("tcp:plc:502");
  await clock.advance("5s");
  t.like((await seen())[0], { registers: [], value: null });
  t.regex((await seen())[0].why, /refused/i);
});

const volts = { table: "holding", address: 0, type: "float32" };
const detail = async (http, query) => (await http(`/api/job?name=${query}`)).json;

test("a run that outlasts three intervals is stuck, and the result before it is stale", async (t) => {
  let runs = 0;
  const run = ({ clock, signal }) => (++runs === 1 ? 230 : clock.sleep("5m", { signal }));
  const { http, clock } = await serving(t, { meter: defineJob({ ...every, timeout: "10m", run }) });
  await clock.advance("2.5s");
  t.like((await http("/api/jobs")).json.jobs[0], { runningFor: 500, stuck: false, resultIsStale: false });
  await clock.advance("1m");
  t.like((await http("/api/jobs")).json.jobs[0], { runningFor: 60_500, stuck: true, resultIsStale: true });
});

test("a frozen device is silent, and has one error with a count, though nobody was looking", async (t) => {
  const frozen = new FakeModbusDevice();
  frozen.misbehave({ silent: true });
  const points = { volts, amps: { ...volts, table: "input" } };
  const poll = (endpoint, more) =>
    pollModbus({ ...every, endpoint, requestTimeout: "100ms", points, ...more });
  const after = () => Promise.reject(new Error("a bug"));
  const jobs = { a: poll("tcp:a:502"), b: poll("tcp:b:502", { after }), c: poll("tcp:c:502") };
  const network = {
    "tcp:a:502": frozen,
    "tcp:b:502": new FakeModbusDevice(),
    "tcp:c:502": new FakeModbusDevice(),
  };
  const { http, clock } = await serving(t, jobs, { network });
  await clock.advance("20.9s");
  t.like((await http("/api/jobs")).json.connections, {
    silent: 1,
    list: [{ silent: true, failingJobs: 1 }, { silent: false, jobError: "a bug" }, { failingJobs: 0 }],
  });
  const { errors, connections } = await detail(http, "a");
  t.deepEqual([errors.map(({ times }) => times), connections.matched], [[20], 1]);

  const byResource = (await http("/api/jobs?resource=tcp:c:502&also=a&also=c&also=gone")).json;
  t.deepEqual(
    [names(byResource), names({ jobs: byResource.also }), byResource.totals.failing],
    [["c"], ["a"], 2],
  );
  t.like((await http("/api/jobs?connectionOffset=2")).json.connections.list, [{ endpoint: "tcp:c:502" }]);
});

test("errors that differ only in their numbers are one, unless a code tells them apart", async (t) => {
  const thrown = [new Error("lost 1 of 9"), new Error("lost 12 of 19"), "text", null].concat(
    [401, 500].map((status) => Object.assign(new Error(`answered ${status}`), { status })),
  );
  const { http, clock } = await serving(t, { job: { ...every, run: () => Promise.reject(thrown.shift()) } });
  await clock.advance("6.5s");
  t.deepEqual(
    (await detail(http, "job")).errors.map(({ message, times }) => `${times}: ${message}`),
    ["1: answered 500", "1: answered 401", "1: null", "1: text", "2: lost 12 of 19"],
  );
});

test("a plot has a gap after a missed slot or a long pause, and none for calls", async (t) => {
  let runs = 0;
  async function run({ gauge, clock }) {
    gauge("runs", ++runs, {}, { help: "Turns of the wheel" });
    if (runs === 5) await clock.sleep("15s");
  }
  const { http, clock, worker } = await serving(t, { job: defineJob({ every: "10s", align: true, run }) });
  await detail(http, "job");
  await clock.advance("10s");
  for (let calls = 0; calls < 2; calls++) await clock.advance("1s").then(() => worker.call("job"));
  await clock.advance("49s");
  worker.pause("job");
  await clock.advance("1m");
  worker.resume("job");
  await clock.advance("10s");
  t.deepEqual((await detail(http, "job&filter=wheel")).readings[0].values, [
    1,
    2,
    3,
    4,
    5,
    null,
    6,
    7,
    null,
    8,
  ]);
});

test("an outage leaves a point alone that was not due, and a guard says what it did", async (t) => {
  const device = new FakeModbusDevice({ holding: { 0: [0x4366, 0x199a, 7, 0] } });
  const points = {
    serial: { table: "holding", address: 2, type: "uint16", every: "10m" },
    volts,
    total: { table: "holding", address: 3, type: "uint16", kind: "counter" },
  };
  const meter = pollModbus({ ...every, endpoint: "tcp:plc:502", points });
  const { http, clock, worker } = await serving(t, { meter }, { network: { "tcp:plc:502": device } });
  await detail(http, "meter");
  await clock.advance("2.5s");
  t.like((await detail(http, "meter")).readings, [{ float32: true }, { name: "serial", float32: false }]);
  worker.network.crash("tcp:plc:502");
  await clock.advance("5s");
  const seen = await detail(http, "meter&failedFirst=true");
  t.like(seen.points, [
    { failed: true },
    { failed: true, lastGuarded: { times: 2 } },
    { value: "7", time: 1e12 + 1000 },
  ]);
  t.deepEqual(seen.readings[1].values, [7]);
  t.like(await detail(http, "meter&pointOffset=2"), {
    matchedPoints: 3,
    readings: [{ name: "volts" }],
    points: [{ name: "serial" }],
  });
});

test("an output that loses readings is not OK, and one that is down says what to check", async (t) => {
  const meter = defineJob({ every: "1d", runAtStart: true, run: ({ gauge }) => gauge("volts", 230) });
  const [strict, down] = ["strict", "down"].map((host) =>
    remoteWrite(`http://${host}/write`, { workerMetrics: false }),
  );
  const network = { "http://strict": new HttpStub(() => ({ status: 400, body: "out of order sample" })) };
  const { http, clock } = await serving(t, { meter, strict, down }, { network });
  await clock.advance("70m");
  const outputs = Object.fromEntries((await http("/api/jobs")).json.outputs.map((each) => [each.name, each]));
  t.like(outputs, {
    strict: { health: "dropping", recentLoss: { outcome: "refused" } },
    down: { health: "failing" },
  });
  t.regex(outputs.down.advice, /Check/);
});

test("a peer is blamed only by its own errors, whatever others say of it", async (t) => {
  const frozen = new FakeModbusDevice();
  frozen.misbehave({ silent: true });
  const [good, bad] = ["tcp:plc:502", "tcp:plc:5020"].map((at) => modbus(at, { requestTimeout: "100ms" }));
  const jobs = {
    buggy: { ...every, use: { bad }, run: () => Promise.reject(new Error("a bug")) },
    both: { ...every, use: { good, bad }, run: ({ use }) => use.bad.readHoldingRegisters(0, 1) },
    slow: {
      ...every,
      timeout: "50ms",
      use: { api: httpApi("http://api") },
      run: ({ use }) => use.api.get("/"),
    },
    gone: { ...every, use: { api: httpApi("http://gone") }, run: ({ use }) => use.api.get("/") },
  };
  const network = {
    "tcp:plc:502": new FakeModbusDevice(),
    "tcp:plc:5020": frozen,
    "http://api": new HttpStub(() => new Promise(() => {})),
  };
  const { http, clock } = await serving(t, jobs, { network });
  await clock.advance("2.9s");
  t.like((await http("/api/jobs")).json.connections, {
    ...{ total: 3, down: 1, silent: 1 },
    list: [
      { endpoint: "tcp:plc:5020", silent: true, failingJobs: 2 },
      { endpoint: "http://gone", state: "waiting" },
      { endpoint: "tcp:plc:502", silent: false },
    ],
  });
});

test("a job's page surveys a fleet every 5 s, and whenever the job's own health changes", async (t) => {
  const fleet = Array.from({ length: 1001 }, (_, at) => ({ name: `m${at}`, every: "1d", run() {} }));
  const { http, clock, worker } = await serving(t, { fleet });
  await detail(http, "m0");
  worker.pause("m1");
  await clock.advance("4s");
  t.like(await detail(http, "m0"), { now: 1e12 + 4000, totals: { paused: 0 } });
  await clock.advance("1s");
  t.like(await detail(http, "m0"), { totals: { paused: 1 } });
  worker.pause("m0");
  t.like(await detail(http, "m0"), { totals: { paused: 2 } });
});

test("a float32 with an offset keeps all its digits", async (t) => {
  const points = { volts: { ...volts, scale: 0.1 }, total: { ...volts, offset: 1e7 } };
  const meter = pollModbus({ ...every, endpoint: "tcp:plc:502", points });
  const { http, clock } = await serving(t, { meter }, { network: { "tcp:plc:502": new FakeModbusDevice() } });
  await detail(http, "meter");
  await clock.advance("1.5s");
  const flags = [{ float32: true }, { float32: false }];
  t.like(await detail(http, "meter"), { readings: flags, points: flags });
});
