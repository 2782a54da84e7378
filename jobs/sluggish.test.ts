import test from "ava";
import { testWorker } from "pollwright/testing";
import sluggish from "./sluggish.ts";

test("misses two intervals in ten, as overruns", async (t) => {
  const worker = await testWorker({ jobs: { sluggish } });
  await worker.clock.advance("1h");
  t.is(await worker.metric("pollwright_job_runs_total", { outcome: "ok" }), 2880);
  t.is(await worker.metric("pollwright_job_missed_intervals_total", { reason: "overrun" }), 720);
  await worker.stop();
});
