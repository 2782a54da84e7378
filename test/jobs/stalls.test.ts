import test from "ava";
import { testWorker } from "pollwright/testing";

const STALLS = "pollwright_loop_stalls_total";
const waiter = { every: "10s", align: true, run: ({ clock, signal }) => clock.sleep("9s", { signal }) };
const warnings = ({ logs }) => logs.filter(({ level }) => level === "warn").map(({ msg }) => msg);

test("a job that blocks the loop is named, once a minute, with the cure", async (t) => {
  const hog = { every: "1s", align: true, run: ({ clock }) => clock.block(250) };
  const worker = await testWorker({ jobs: { hog, waiter } });
  await worker.clock.advance("30.5s");
  t.is(await worker.metric(STALLS, { job_name: "hog", evidence: "measured" }), 30);
  t.is(await worker.metric("pollwright_loop_stalled_seconds_total", { job_name: "hog" }), 7.5);
  t.is(await worker.metric(STALLS, { job_name: "waiter" }), undefined);
  t.deepEqual(warnings(worker), [
    'the event loop stalled for 250ms: job "hog" blocked it; move heavy work to thread()',
  ]);
  await worker.stop();
});

test("code after an await is suspected the first time, and measured from then on", async (t) => {
  const hog = {
    every: "10s",
    align: true,
    async run({ clock }) {
      await clock.sleep("1s");
      clock.block(300);
      await clock.sleep("1s");
    },
  };
  const quick = { every: "1s", align: true, run() {} };
  const worker = await testWorker({ jobs: { hog, waiter, quick } });
  await worker.clock.advance("45s");
  t.is(await worker.metric(STALLS, { job_name: "hog", evidence: "suspected" }), 1);
  t.is(await worker.metric(STALLS, { job_name: "hog", evidence: "measured" }), 3);
  t.is(await worker.metric(STALLS, { job_name: "waiter" }), 1);
  t.is(await worker.metric(STALLS, { job_name: "quick" }), undefined);
  t.regex(
    warnings(worker).join("\n"),
    /may have been hog, waiter, running at the time; .*thread\(\)\n.*job "hog" blocked it/,
  );
  await worker.stop();
});

test("a frozen process blames no job", async (t) => {
  const worker = await testWorker({ jobs: { quick: { every: "1s", run() {} } } });
  t.is(await worker.metric(STALLS), 0);
  await worker.clock.stall("5s");
  t.is(await worker.metric(STALLS, { job_name: "(unknown)" }), 1);
  t.regex(warnings(worker)[0], /5s: no job was running/);
  await worker.stop();
});

test("a hold under the threshold is no stall", async (t) => {
  const hog = { every: "1s", run: ({ clock }) => clock.block(250) };
  const worker = await testWorker({ jobs: { hog }, stallThreshold: "300ms" });
  await worker.clock.advance("5s");
  t.deepEqual([await worker.metric(STALLS), warnings(worker)], [0, []]);
  await worker.stop();
});
