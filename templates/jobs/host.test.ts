import test from "ava";
import { testWorker } from "pollwright/testing";
import host from "./host.ts";

test("ten minutes on the fake clock are 120 polls", async (t) => {
  const worker = await testWorker({ jobs: { host } });
  const polls = async () => (await worker.metric("pollwright_job_runs_total", { outcome: "ok" })) ?? 0;
  const atStart = await polls();

  await worker.clock.advance("10m");

  t.is((await polls()) - atStart, 120);
  t.not(await worker.metric("host_memory_free_bytes"), undefined);
  await worker.stop();
});

test("a frozen process counts what it missed", async (t) => {
  const worker = await testWorker({ jobs: { host } });

  await worker.clock.stall("1m");

  // Twelve slots came due. The latest runs, and none is caught up.
  t.is(await worker.metric("pollwright_job_missed_intervals_total", { reason: "stall" }), 11);
  await worker.stop();
});
