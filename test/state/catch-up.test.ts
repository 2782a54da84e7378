import test from "ava";
import { job, readings } from "pollwright";
import { testWorker } from "pollwright/testing";
import { ledgerOf } from "../support/ledger.ts";
import { aligned } from "./support.ts";

async function nightly(options = {}, wallTime = "2030-01-01T01:55:00Z") {
  const runs = [];
  const run = ({ scheduledAt, count, clock, signal }) => {
    runs.push(`${new Date(scheduledAt).toISOString().slice(8, 16)} x${count}`);
    return clock.sleep("10s", { signal });
  };
  const report = { cron: "0 2 * * *", timezone: "UTC", catchUp: "1h", run, ...options };
  return { runs, report, worker: await testWorker({ jobs: { report }, wallTime }) };
}

for (const kill of [false, true]) {
  test(`a slot that passed with no worker runs once (${kill ? "killed" : "stopped"})`, async (t) => {
    const { worker, runs } = await nightly();
    await worker.restart({ downFor: "10m", kill });
    await worker.restart({ kill });
    await worker.restart({ downFor: "1m", kill });
    t.deepEqual(runs, ["01T02:00 x1"]);
    await worker.clock.advance("1d");
    await worker.restart({ kill });
    t.deepEqual(runs, ["01T02:00 x1", "02T02:00 x1"]);
    await worker.stop();
  });
}

test("nothing is caught up at the first start, past the window, or for another schedule", async (t) => {
  const first = await nightly({}, "2030-01-01T02:05:00Z");
  const old = await nightly();
  await old.worker.restart({ downFor: "1h6m" });
  const edited = await nightly();
  await edited.worker.restart({ downFor: "10m", jobs: { report: { ...edited.report, cron: "1 2 * * *" } } });
  t.deepEqual([first.runs, old.runs, edited.runs], [[], [], []]);
});

test("a run that a kill cut short is not run again", async (t) => {
  const { worker, runs } = await nightly();
  await worker.clock.advance("5m1s");
  await worker.restart({ kill: true });
  t.deepEqual(runs, ["01T02:00 x1"]);
});

test("the run has the count and the latest slot, and the account balances", async (t) => {
  const { worker, runs } = await nightly({ cron: "*/10 * * * *" });
  await worker.restart({ downFor: "3h" });
  await worker.clock.advance("6m");
  t.deepEqual(runs, ["01T04:50 x6", "01T05:00 x1"]);
  t.deepEqual(await ledgerOf(worker, "report"), { ok: 2, failover: 5 });
});

test("it stands in for runAtStart, which otherwise runs as ever", async (t) => {
  const { worker, runs } = await nightly({ runAtStart: true });
  await worker.restart({ downFor: "10m" });
  await worker.restart();
  t.deepEqual(runs, ["01T01:55 x1", "01T02:00 x1", "01T02:05 x1"]);
});

test("slots of a pause are not caught up", async (t) => {
  const { worker, runs } = await nightly();
  worker.pause("report");
  await worker.clock.advance("10m");
  await worker.restart();
  t.deepEqual(runs, []);
});

test("with a full disk, slots run on time but none is caught up", async (t) => {
  const { worker, runs } = await nightly();
  worker.disk.fill();
  await worker.restart({ downFor: "10m" });
  await worker.clock.advance("1d");
  t.deepEqual(runs, ["02T02:00 x1"]);
});

const reading = ({ clock }) => clock.sleep("1s").then(() => 230);

for (const [kind, meter, expected] of [
  ["that is due in time", { every: "10s", run: reading }, [230, 11]],
  ["that is under way", { every: "1h", runAtStart: true, run: reading }, [230, 1]],
  ["that catches up too", { every: "2h", catchUp: "1h", run: reading }, [230, 1]],
  ["but not past its failure", { every: "10s", run: () => Promise.reject(new Error("no")) }, [undefined, 10]],
  ["but not one that is too far off", { every: "1m", run: reading }, [undefined, 0]],
  ["but not for all of its time", { every: "10s", run: ({ clock }) => clock.sleep("25s") }, [undefined, 27]],
]) {
  test(`a catch-up run waits for another job's first run, ${kind}`, async (t) => {
    const seen = [];
    const { worker, report } = await nightly({
      async run({ use, clock }) {
        const askedAt = clock.now();
        seen.push(await use.meter.latest(), Math.round((clock.now() - askedAt) / 1000));
      },
    });
    const jobs = { meter: aligned(meter), report: { ...report, use: { meter: job("meter") } } };
    await worker.restart({ jobs });
    await worker.restart({ downFor: "10m" });
    await worker.clock.advance("30s");
    t.deepEqual(seen, expected);
  });
}

test("so does readings(), for each job that it matches", async (t) => {
  const sums = [];
  const { worker, report } = await nightly({
    run: async ({ use }) => sums.push((await use.all.latest()).sum),
  });
  const [m1, m2] = ["5s", "10s"].map((every) => aligned({ every, run: ({ gauge }) => gauge("watts", 2) }));
  const use = { all: readings("watts", { jobs: "m*" }) };
  await worker.restart({ downFor: "10m", jobs: { m1, m2, report: { ...report, use } } });
  await worker.clock.advance("30s");
  t.deepEqual(sums, [4]);
});

test("catchUp needs a schedule", async (t) => {
  const a = aligned({ every: undefined, align: undefined, catchUp: "1h", run() {} });
  await t.throwsAsync(testWorker({ jobs: { a } }), { message: "a: catchUp: needs every or cron" });
});
