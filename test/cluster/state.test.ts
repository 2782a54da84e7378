import { readFileSync } from "node:fs";
import test from "ava";
import { encodeRecord } from "../../src/cluster/records/format.ts";
import { fleet, settled, Simulation } from "./support/simulation.ts";

/** Jobs that count their runs in their state, and write down each count. */
function counters(size, options = {}) {
  const counts = {};
  const specs = fleet(size, (at) => ({
    state: { n: 0 },
    run: ({ state }) => (counts[`job-${at}`] ??= []).push(++state.n),
    ...options,
  }));
  return { counts, specs };
}
const isUnbroken = (counts) => counts.every((n, at) => n === at + 1);
const storedCount = (world) => JSON.parse(world.engine.list("state")[0].value.split("\n")[1]).state.n;

test("state follows its job through a rolling update, and no change is lost", async (t) => {
  const { counts, specs } = counters(12);
  const { world, catalog, clock, machines } = await settled(3, specs);
  for (const machine of machines) {
    world.join(catalog);
    void machine.stop();
    await clock.advance("8s");
  }
  t.true(Object.values(counts).every((each) => each.length > 20 && isUnbroken(each)));
  t.deepEqual([world.violations, Object.keys(counts).length], [[], 12]);
});

async function onApiServer(size, rate) {
  const { counts, specs } = counters(size);
  const { world, catalog, clock, machines } = await settled(1, specs, { rate, lease: "15s" });
  await clock.advance("5s");
  // The first owner's own start, when it loads every state, is no move.
  world.runs.clear();
  return { world, catalog, clock, counts, first: machines[0] };
}

test("jobs with state move no faster than a slow API server can follow, and lose no slot", async (t) => {
  const { world, catalog, clock, counts, first } = await onApiServer(300, 200);
  world.join(catalog);
  await clock.advance("6s");
  t.true(first.jobs.length < 170);
  world.join(catalog);
  void first.stop();
  await clock.advance("10s");
  t.deepEqual([world.slotsLost(), world.violations, first.state], [0, [], "stopped"]);
  t.true(Object.values(counts).every(isUnbroken));
  t.false(first.logs.some(({ msg }) => /grace/.test(msg)));
});

test("a replica that cannot hand them all over in its grace time says so, and keeps their state", async (t) => {
  const { world, catalog, clock, counts, first } = await onApiServer(200, 60);
  await clock.advance("3s");
  world.join(catalog);
  await clock.advance("1s");
  void first.stop();
  await clock.advance("20s");
  t.regex(JSON.stringify(first.logs), /too short to hand over every job with state, so \d+ may miss slots/);
  t.true(Object.values(counts).every(isUnbroken));
});

test("saves are joined to the engine's pace, so a kill loses at most a second or so", async (t) => {
  const { counts, specs } = counters(1, { every: "100ms" });
  const { world, clock } = await settled(2, specs);
  const writes = () => JSON.parse(world.engine.list("state")[0].value.split("\n")[0]).writes;
  const before = writes();
  await clock.advance("10s");
  t.true(writes() - before <= 10);
  world.ownerOf("job-0").crash();
  const [last, runs] = [counts["job-0"].at(-1), counts["job-0"].length];
  await clock.advance("10s");
  t.true(counts["job-0"][runs] > last - 11 && counts["job-0"][runs] <= last + 1);
});

test("more jobs than the engine's pace allows take turns", async (t) => {
  const { world, clock } = await settled(1, counters(300).specs);
  const writes = () => world.engine.list("state").map(({ value }) => JSON.parse(value.split("\n")[0]).writes);
  const before = writes();
  await clock.advance("9s");
  const added = writes().map((count, at) => count - before[at]);
  t.true(Math.min(...added) >= 2 && added.reduce((sum, count) => sum + count) <= 901);
});

for (const link of ["holding", "deaf"]) {
  test(`a replica whose link is ${link} cannot overwrite the state of a job that it has lost`, async (t) => {
    const { specs } = counters(1);
    const { world, clock } = await settled(2, specs);
    const old = world.ownerOf("job-0");
    old.partition(link);
    await clock.advance("30s");
    const reached = storedCount(world);
    t.true(reached > 20);
    old.repair();
    for (let step = 0; step < 100; step++) {
      await clock.advance("50ms");
      t.true(storedCount(world) >= reached);
    }
  });
}

test("a save whose answer was lost does not cost the job its state", async (t) => {
  const { counts, specs } = counters(1);
  const { world, clock, machines } = await settled(1, specs, { lease: "30s" });
  machines[0].partition("deaf");
  await clock.advance("2s");
  machines[0].repair();
  await clock.advance("15s");
  t.true(isUnbroken(counts["job-0"]));
  t.true(storedCount(world) >= counts["job-0"].length - 2);
});

test("a call answers once its state is in the engine", async (t) => {
  const { world, clock, machines } = await settled(1, counters(1, { every: undefined }).specs);
  const stored = machines[0].scheduler.call("job-0").then(() => storedCount(world));
  await clock.advance("1s");
  t.is(await stored, 1);
});

const SAMPLE = readFileSync(new URL("../fixtures/state/cluster-format-1.txt", import.meta.url), "utf8");
const KEY = { kind: "state", id: "ec67b2acc821cb4830f954b9786c1c59" };

async function startWith(value) {
  const { counts, specs } = counters(1);
  const world = new Simulation();
  world.engine.put(KEY, value, undefined);
  await world.start(1, world.catalog(specs));
  return { world, counts: counts["job-0"] };
}

test("a record of format 1 opens", async (t) => {
  t.is((await startWith(SAMPLE)).counts[0], 4712);
});

for (const field of ["format", "version"]) {
  test(`a record of a newer ${field} is refused, untouched`, async (t) => {
    const newer = SAMPLE.replace(`"${field}":1`, `"${field}":2`);
    const { world, counts } = await startWith(newer);
    t.deepEqual([counts, world.engine.get(KEY).value], [undefined, newer]);
    t.regex(JSON.stringify(world.machines[0].logs), /upgrade Pollwright/);
  });
}

test("a damaged record fails the runs until it is reset", async (t) => {
  const { world, counts } = await startWith("garbage");
  t.is(counts, undefined);
  void world.machines[0].scheduler.state("job-0", { reset: true });
  await world.clock.advance("3s");
  t.true(storedCount(world) >= 1);
});

test("a slot that passed while the whole cluster was down is caught up once", async (t) => {
  const { world, catalog, clock, machines } = await settled(2, {
    report: { every: undefined, cron: "10 * * * *", timezone: "UTC", catchUp: "1h" },
  });
  for (const machine of machines) void machine.stop();
  await clock.advance("15m");
  await world.start(3, catalog);
  world.ownerOf("report").crash();
  await clock.advance("30s");
  t.deepEqual(
    world.runs.get("report").map(({ slot, count }) => [new Date(slot).toISOString(), count]),
    [["2030-01-01T00:10:00.000Z", 1]],
  );
});

test("onStop is told why its job stops", async (t) => {
  const reasons = [];
  const spec = { devices: ["meter"], onStop: ({ reason }) => reasons.push(reason) };
  const { world, clock } = await settled(2, { a: spec });
  const after = async (step) => {
    step();
    await clock.advance("8s");
    return reasons.splice(0);
  };
  const reload = (specs) => () => void world.running[0].reload(world.catalog(specs));
  t.deepEqual(await after(() => void world.ownerOf("a").stop()), ["handover"]);
  t.deepEqual(await after(reload({ a: spec })), ["reload"]);
  t.deepEqual(await after(reload({ a: { ...spec, devices: ["other"] } })), ["reload"]);
  t.deepEqual(await after(reload({ b: spec })), ["removed"]);
  t.deepEqual(await after(() => void world.running[0].stop()), ["shutdown"]);
});

async function afterHang() {
  const { world, catalog, clock } = await settled(2, fleet(4));
  const hang = { time: clock.wallNow(), jobs: ["job-0"], file: "/jobs/a.ts", line: 3, sources: {} };
  const version = world.engine.put({ kind: "hangs", id: "one" }, encodeRecord(hang), undefined);
  world.ownerOf("job-0").crash();
  const runsBefore = world.runs.get("job-0").length;
  await clock.advance("10s");
  return { world, catalog, clock, version, runs: () => world.runs.get("job-0").length - runsBefore };
}

test("a job that hung a replica is paused on each next one, until it is resumed", async (t) => {
  const { world, catalog, clock, runs } = await afterHang();
  t.is(await world.running[0].metric("pollwright_job_hung", { job_name: "job-0" }), 1);
  void world.running[0].stop();
  await world.start(1, catalog);
  t.deepEqual([runs(), [...world.running[0].scheduler.paused]], [0, ["job-0"]]);
  world.running[0].scheduler.setPaused("job-0", false);
  await clock.advance("2s");
  t.deepEqual([runs(), world.engine.list("hangs"), world.engine.list("pauses")], [2, [], []]);
});

test("the pause ends if the replica that hung recovers and withdraws its record", async (t) => {
  const { world, clock, version, runs } = await afterHang();
  world.engine.delete({ kind: "hangs", id: "one" }, version);
  await clock.advance("8s");
  t.true(runs() >= 2);
});

test("an output that hung a replica is paused on those that start, until one of them resumes it", async (t) => {
  const world = new Simulation();
  const id = "worker.output.cloud";
  const hang = { time: world.clock.wallNow(), jobs: [id], file: "/jobs/a.ts", line: 3, sources: {} };
  world.engine.put({ kind: "hangs", id: "one" }, encodeRecord(hang), undefined);
  const outputs = [{ name: "cloud", file: "cloud", output: { kind: "custom" } }];
  // With no job to take on, nothing else makes a replica read the records.
  const machines = await world.start(2, Object.assign(new Map(), { outputs }));
  await world.clock.advanceUntil(Promise.all(machines.map(({ placement }) => placement.readHangs())));
  const paused = () => Promise.all(machines.map((each) => each.metric("pollwright_output_hung")));
  t.deepEqual(await paused(), [1, 1]);
  machines[0].scheduler.hung.lift(id);
  await world.clock.advance("6s");
  t.deepEqual([await paused(), world.engine.list("hangs")], [[undefined, undefined], []]);
});
