import { readFileSync } from "node:fs";
import test from "ava";
import fc from "fast-check";
import { MemoryDisk, testWorker } from "pollwright/testing";
import { recordFile } from "../../src/jobs/state/store.ts";
import { folderWorker } from "../reload/support.ts";
import { bareScheduler } from "../support/scheduler.ts";
import { aligned, diskWith, errorsOf, storedState, storedText } from "./support.ts";

const SAMPLE = readFileSync(new URL("../fixtures/state/version-1.json", import.meta.url), "utf8");
const counting = { state: { n: 0 }, run: ({ state }) => ++state.n };

test("state survives a restart, a kill and a power cut", async (t) => {
  const worker = await testWorker({ jobs: { a: aligned(counting) } });
  await worker.clock.advance("3s");
  await worker.restart();
  await worker.clock.advance("2s");
  worker.disk.cutPower();
  await worker.restart({ kill: true });
  t.is(await worker.call("a"), 6);
  await worker.stop();
});

test("a worker whose jobs remember nothing touches no disk, and an unchanged state is not written", async (t) => {
  const plain = await testWorker({ jobs: { a: aligned({ run: () => 1 }) } });
  const reading = await testWorker({
    jobs: { a: aligned({ state: { n: 1 }, run: ({ state }) => state.n }) },
  });
  for (const worker of [plain, reading]) await worker.clock.advance("3s").then(() => worker.stop());
  t.false(await plain.disk.exists(".pollwright"));
  t.deepEqual(reading.disk.paths(), []);
});

test("a run that fails or times out leaves the state as it was, however deep or late its change", async (t) => {
  let kept;
  const run = async ({ state, input, clock }) => {
    state.list.push(input);
    kept = state;
    if (input === "fails") throw new Error("no");
    if (input === "slow") await clock.sleep("2s");
  };
  const worker = await testWorker({ jobs: { a: { state: { list: [] }, timeout: "1s", run } } });
  await t.throwsAsync(worker.call("a", "fails"));
  await t.throwsAsync(worker.call("a", "slow"), { name: "TimeoutError" });
  await worker.clock.advance("5s");
  await worker.call("a", "good");
  kept.list.push("late");
  t.deepEqual(
    [await worker.state("a"), await storedState(worker.disk, "a")],
    Array(2).fill({ list: ["good"] }),
  );
});

test("calls take turns, and each answers only once its state is saved", async (t) => {
  const run = async ({ state, clock }) => {
    const before = state.n;
    await clock.sleep(10);
    return (state.n = before + 1);
  };
  const worker = await testWorker({ jobs: { a: { state: { n: 0 }, run } } });
  worker.disk.hold();
  worker.clock.callLater("5s", () => worker.disk.release());
  t.is(await worker.call("a"), 1);
  t.is(worker.clock.now(), 5000);
  t.deepEqual(await Promise.all([1, 2, 3].map(() => worker.call("a"))), [2, 3, 4]);
});

test("state that JSON would change fails the run, and names the field", async (t) => {
  const circle = {};
  circle.self = circle;
  const cases = [
    [new Date(0), /^state\.x\.list\[0\]: a Date is not JSON/],
    [1n, /bigint/],
    [NaN, /NaN is not JSON/],
    [undefined, /undefined is not JSON: use null/],
    [new Map(), /a Map is not JSON/],
    [Buffer.alloc(1), /a Buffer is not JSON/],
    [() => {}, /a function/],
    [circle, /^state\.x\.list\[0\]\.self: contains itself/],
    ["é".repeat(33_000), /^state\.x: makes the state 660\d\d bytes, and the limit is 65536/],
  ];
  const run = ({ state, input }) => void (state.x = { list: [cases[input][0]] });
  const worker = await testWorker({ jobs: { a: { state: { n: 0 }, run } } });
  for (const [at, [, message]] of cases.entries()) await t.throwsAsync(worker.call("a", at), { message });
  t.deepEqual(await worker.state("a"), { n: 0 });
});

test("a wrong first value, or concurrency beside it, is refused at the start", async (t) => {
  const run = () => {};
  const jobs = {
    a: { state: [], run },
    b: { state: { at: new Date() }, run },
    c: { state: {}, concurrency: 2, run },
  };
  const { faults } = await t.throwsAsync(testWorker({ jobs }));
  t.deepEqual(
    faults.map((fault) => fault.split(": ", 2).join(": ")),
    ["a: state", "b: state.at", "c: concurrency"],
  );
});

test("new keys of the first value are added, and keys that a run deleted stay deleted", async (t) => {
  const run = ({ state }) => void (delete state.pending.x, state.totals.a++);
  const worker = await testWorker({ jobs: { a: { state: { pending: { x: 1 }, totals: { a: 0 } }, run } } });
  await worker.call("a");
  const state = { pending: { x: 1 }, totals: { a: 0, b: 7 }, constructor: null };
  await worker.restart({ jobs: { a: { state, run } } });
  t.deepEqual(await worker.state("a"), { pending: {}, totals: { a: 1, b: 7 }, constructor: null });
});

test("state survives a reload, even while the disk is full", async (t) => {
  const file = (first, step) =>
    `export default { every: "1s", align: true, state: ${first}, run: ({ state }) => (state.n += ${step}) };`;
  const { worker, clock, edit } = await folderWorker(t, { "jobs/a.ts": file("{ n: 0 }", 1) });
  worker.disk.fill();
  await clock.advance("2s");
  await edit({ "jobs/a.ts": file("{ n: 0, more: true }", 10) });
  await clock.advance("1s");
  t.deepEqual(await worker.state("a"), { n: 12, more: true });
});

test("a full disk fails calls and stops no polling, and saving resumes by itself", async (t) => {
  const worker = await testWorker({ jobs: { a: aligned({ ...counting, every: "10s" }) } });
  await worker.clock.advance("10s");
  worker.disk.fill();
  await worker.clock.advance("20s");
  await t.throwsAsync(worker.call("a"), { message: /the state was not saved: .*ENOSPC.*free some space/ });
  t.deepEqual([await worker.state("a"), await storedState(worker.disk, "a")], [{ n: 3 }, { n: 1 }]);
  t.is(await worker.metric("pollwright_job_state_failing"), 1);
  t.regex(errorsOf(worker)[0], /^saving the state failed: .*ENOSPC/);
  worker.disk.free();
  await worker.clock.advance("1s");
  t.deepEqual(
    [await storedState(worker.disk, "a"), await worker.metric("pollwright_job_state_failing")],
    [{ n: 3 }, 0],
  );
  await worker.stop();
});

test("a disk that hangs costs no slot, and a stop gives up on it", async (t) => {
  const worker = await testWorker({ jobs: { a: aligned(counting) } });
  worker.disk.hold();
  await worker.clock.advance("5s");
  t.is(await worker.metric("pollwright_job_runs_total", { outcome: "ok" }), 5);
  await worker.stop();
  t.regex(errorsOf(worker)[0], /the latest state is lost: saving timed out after 10s/);
});

test("the sample of format 1 opens whole", async (t) => {
  const slots = [];
  const report = {
    ...{ cron: "0 2 * * *", timezone: "UTC", catchUp: "1h", state: { cursor: 0, seen: {}, gone: 1 } },
    run: ({ scheduledAt }) => void slots.push(new Date(scheduledAt).toISOString()),
  };
  const disk = await diskWith(new MemoryDisk(), "report", SAMPLE);
  const worker = await testWorker({ jobs: { report }, disk, wallTime: "2030-01-02T02:05:00Z" });
  t.deepEqual(await worker.state("report"), { cursor: 4711, seen: { é: true } });
  t.deepEqual(slots, ["2030-01-02T02:00:00.000Z"]);
  t.is(recordFile("report").replace("\\", "/"), "state/report-845e91831319e89c.json");
});

test("a newer or damaged record fails the runs, and is left untouched", async (t) => {
  const cases = [
    [SAMPLE.replace('"version":1', '"version":2'), /has format 2, .* upgrade Pollwright/],
    [SAMPLE.slice(0, 40), /a-\w+\.json is damaged: .*--reset/],
    ['{"version":1,"state":[]}', /is damaged/],
  ];
  for (const [text, message] of cases) {
    const disk = await diskWith(new MemoryDisk(), "a", text);
    const worker = await testWorker({ jobs: { a: aligned({ ...counting, catchUp: "1h" }) }, disk });
    await worker.clock.advance("2s");
    await t.throwsAsync(worker.call("a"), { message });
    await worker.stop();
    t.is(await storedText(disk, "a"), text);
  }
});

test("a second worker on the same folder is refused", async (t) => {
  const { disk } = await testWorker({ jobs: { a: counting } });
  await t.throwsAsync(testWorker({ jobs: { b: counting }, disk }), {
    name: "ConfigError",
    message: /--data-dir/,
  });
});

test("a data folder that is deleted comes back, with its lock and with state that does not change", async (t) => {
  const worker = await testWorker({ jobs: { a: counting }, syncEvery: "5m" });
  const { disk, clock } = worker;
  await worker.call("a");
  for (const times of [1, 2]) {
    await disk.remove(".pollwright");
    await clock.advance(0);
    t.deepEqual(await storedState(disk, "a"), { n: 1 });
    t.is(worker.logs.filter(({ msg }) => /data folder .* was deleted/.test(msg)).length, times);
    await t.throwsAsync(testWorker({ jobs: { b: counting }, disk }), { message: /another worker/ });
  }
  await worker.stop();
});

test("a test can seed the state, and any job name has a file of its own", async (t) => {
  const names = ["a/b", "a_b", "A_B", "../..", "é".repeat(200)];
  const state = Object.fromEntries(names.map((name, n) => [name, { n }]));
  const worker = await testWorker({ jobs: { all: names.map((name) => ({ ...counting, name })) }, state });
  for (const [n, name] of names.entries()) t.is(await worker.call(name), n + 1);
  t.is(new Set(worker.disk.paths().map((path) => path.toLowerCase())).size, names.length);
});

function storeScheduler(definition, pace, readingsQueued) {
  const { clock, scheduler, job } = bareScheduler(definition, { readingsQueued });
  const saves = [];
  const save = async (name, text) => void saves.push([clock.now(), name, JSON.parse(text).state.n]);
  scheduler.states.keepIn({ pace, save, placeOf: String, load: async () => {} });
  return { clock, scheduler, job, saves };
}

test("saves are joined to keep the store's pace, and the last one is not held back", async (t) => {
  const pace = { atOnce: 1, savesPerSecond: 2, rest: 1000 };
  const { clock, scheduler, job, saves } = storeScheduler({ ...counting, every: "100ms" }, pace);
  for (const name of ["a", "b"]) scheduler.add({ ...job, name });
  await clock.advance(1850);
  await scheduler.removeAll();
  t.deepEqual(
    saves.map(([time, name]) => `${time} ${name}`),
    ["100 a", "600 b", "1100 a", "1600 b", "1850 a", "1850 b"],
  );
  t.deepEqual([saves[1][2] >= 5, saves[4][2], saves[5][2]], [true, 18, 18]);
});

test("a run's readings are queued before its state is saved", async (t) => {
  const order = [];
  const run = ({ state, gauge }) => gauge("n", ++state.n);
  const queued = () => (order.push("sync"), clock.sleep(50));
  const pace = { atOnce: 1, savesPerSecond: Infinity, rest: 0 };
  const { clock, scheduler, job, saves } = storeScheduler({ state: { n: 0 }, run }, pace, queued);
  scheduler.readings.subscribe({ take: ({ values }) => order.push(`took ${values}`) });
  scheduler.add(job);
  await clock.advance(1100);
  await clock.advanceUntil(scheduler.call("job"));
  t.deepEqual(order, ["took 1", "sync", "took 2", "sync"]);
  t.deepEqual(saves.flat(), [1050, "job", 1, 1150, "job", 2]);
});

test("a reset wins over a run that is under way", async (t) => {
  const run = ({ state, clock }) => clock.sleep(100).then(() => ++state.n);
  const { clock, scheduler, job } = storeScheduler(
    { state: { n: 0 }, run },
    { atOnce: 1, savesPerSecond: Infinity, rest: 0 },
  );
  scheduler.add(job);
  await clock.advance(3050);
  t.deepEqual(await scheduler.state("job", { reset: true }), { n: 0 });
  await clock.advance(100);
  t.deepEqual(await scheduler.state("job"), { n: 0 });
});

test("through any kills and disk faults, the state holds exactly the calls that were answered", async (t) => {
  const step = fc.constantFrom(
    "call",
    "call",
    "call",
    "throw",
    "kill",
    "cut",
    "restart",
    "tear",
    "fill",
    "free",
  );
  const run = ({ state, input }) => {
    state.ids.push(input.id);
    if (input.throws) throw new Error("no");
  };
  const property = fc.asyncProperty(fc.array(step, { maxLength: 25, size: "max" }), async (steps) => {
    const worker = await testWorker({ jobs: { a: { state: { ids: [] }, run } } });
    const answered = [];
    for (const [id, name] of steps.entries()) {
      if (name === "cut") worker.disk.cutPower();
      if (name === "tear") worker.disk.tearNextWrite();
      if (name === "fill" || name === "free") worker.disk[name]();
      if (["kill", "cut", "restart"].includes(name)) await worker.restart({ kill: name !== "restart" });
      if (name === "call" || name === "throw")
        await worker.call("a", { id, throws: name === "throw" }).then(
          () => answered.push(id),
          () => {},
        );
      t.deepEqual((await worker.state("a")).ids, answered);
    }
  });
  await fc.assert(property, { seed: 16, numRuns: 60 });
});
