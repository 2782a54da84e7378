import test from "ava";
import { defineJob } from "pollwright";
import { testWorker } from "pollwright/testing";

const HOUR = 3_600_000;
const MISSED = "pollwright_job_missed_intervals_total";

async function start(t, wallTime, options, work = () => {}) {
  const runs = [];
  const run = (context) => {
    const { scheduledAt, count, drift } = context;
    runs.push({ slot: new Date(scheduledAt).toISOString().slice(5, 16), count, drift });
    return work(context);
  };
  const worker = await testWorker({ wallTime, jobs: { report: defineJob({ ...options, run }) } });
  t.teardown(() => worker.stop());
  return { worker, clock: worker.clock, runs, slots: () => runs.map(({ slot }) => slot) };
}

test("a fixed time runs once on both nights when the clocks change", async (t) => {
  const options = { cron: "30 2 * * *", timezone: "Europe/Berlin" };
  const spring = await start(t, "2025-03-29T12:00Z", options);
  const autumn = await start(t, "2025-10-25T12:00Z", options);
  await Promise.all([spring.clock.advance("2d"), autumn.clock.advance("2d")]);
  t.deepEqual(spring.slots(), ["03-30T01:00", "03-31T00:30"]);
  t.deepEqual(autumn.slots(), ["10-26T00:30", "10-27T01:30"]);
});

test("a rhythm keeps running through the repeated hour", async (t) => {
  const { clock, slots, worker } = await start(t, "2025-10-26T00:00Z", {
    cron: "*/30 * * * *",
    timezone: "Europe/Berlin",
  });
  await clock.advance("2h");
  t.deepEqual(slots(), ["10-26T00:30", "10-26T01:00", "10-26T01:30", "10-26T02:00"]);
  t.is(await worker.metric("pollwright_job_interval_seconds"), 1800);
});

test("a late wake runs the latest slot once, with its drift and count", async (t) => {
  const { clock, runs, worker } = await start(t, "2025-01-01T00:30Z", { cron: "@hourly" });
  await clock.stall("3h");
  await clock.advance("30m");
  t.deepEqual(runs, [
    { slot: "01-01T03:00", count: 3, drift: HOUR / 2 },
    { slot: "01-01T04:00", count: 1, drift: 0 },
  ]);
  t.is(await worker.metric(MISSED, { reason: "stall" }), 2);
});

test("a suspend, or a step forward, is noticed within a minute", async (t) => {
  const { clock, runs, slots } = await start(t, "2025-01-01T00:00Z", { cron: "0 6 * * *" });
  clock.stepWall(55 * HOUR);
  await clock.advance("1m");
  t.like(runs, [{ slot: "01-03T06:00", count: 3 }]);
  t.true(runs[0].drift >= HOUR && runs[0].drift <= HOUR + 60_000);
  await clock.advance("23h");
  t.deepEqual(slots(), ["01-03T06:00", "01-04T06:00"]);
});

test("a step back repeats no slot, and runs none early", async (t) => {
  const { clock, runs, slots } = await start(t, "2025-01-01T00:30Z", { cron: "@hourly" });
  await clock.advance("1h29m59s");
  clock.stepWall(-2 * HOUR);
  await clock.advance("2h");
  t.deepEqual(slots(), ["01-01T01:00"]);
  await clock.advance("1s");
  t.deepEqual(runs[1], { slot: "01-01T02:00", count: 1, drift: 0 });
});

test("slots that pass during a run are overruns", async (t) => {
  const work = ({ clock, signal }) => clock.sleep("25s", { signal });
  const { clock, runs, worker } = await start(t, 0, { cron: "*/10 * * * * *" }, work);
  await clock.advance("65s");
  t.deepEqual(
    runs.map(({ count }) => count),
    [1, 3],
  );
  t.is(await worker.metric(MISSED, { reason: "overrun" }), 4);
});

test("a reading outlives the schedule's longest gap", async (t) => {
  const { clock, worker } = await start(t, "2025-01-01T08:59Z", { cron: "* 9 * * *" }, ({ gauge }) =>
    gauge("level", 1),
  );
  await clock.advance("12h");
  t.is(await worker.metric("level"), 1);
});

test("a bad expression or zone stops the worker from starting", async (t) => {
  const jobs = { report: defineJob({ cron: "0 0 30 2 *", timezone: "Mars/Base", run() {} }) };
  await t.throwsAsync(testWorker({ jobs }), {
    message: /report.*: cron: never runs.*\n.*report.*: timezone: "Mars\/Base"/,
  });
});
