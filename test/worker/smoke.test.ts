import test from "ava";
import { defineJob, thread } from "pollwright";
import { testWorker } from "pollwright/testing";
import { startWorker, tempFolder } from "../support/processes.ts";

const files = {
  "_math.ts": `import { two } from "./_two.ts"; export const double = (n: number): number => two * n;`,
  "_two.ts": `export const two: number = 2;`,
  "a.ts": `import { defineJob, thread } from "pollwright";
    export default defineJob({ every: "100ms", use: { m: thread(new URL("./_math.ts", import.meta.url)) },
      async run({ use, gauge, log }) { gauge("x", await use.m.double(21)); log.info("ran"); } });`,
};

test("a job runs on the fake clock", async (t) => {
  const m = thread(`${tempFolder(t, files)}/_math.ts`);
  const a = defineJob({
    every: "1s",
    use: { m },
    run: async ({ use, gauge }) => gauge("x", await use.m.double(2)),
  });
  const worker = await testWorker({ jobs: { a } });
  await worker.clock.advance("1h");
  t.is(await worker.metric("pollwright_job_runs_total", { job_name: "a", outcome: "ok" }), 3600);
  t.is(await worker.metric("x"), 4);
  await worker.stop();
});

test("a folder runs in a real process", async (t) => {
  const worker = await startWorker(t, ["--jobs", tempFolder(t, files)]);
  await worker.waitFor(/"ran"/);
  t.regex(await worker.scrape(), /^x\{job_name="a"\} 42$/m);
  t.is((await worker.stop()).code, 0);
});
