import test from "ava";
import { defineJob } from "pollwright";
import { HttpStub, testWorker } from "pollwright/testing";

process.env.METERED_URL = "http://cloud/write";
const { default: metered } = await import("./metered.ts");

test("half an hour of one-second readings goes out as 30 means in 6 requests", async (t) => {
  let runs = 0;
  const pump = defineJob({ every: "1s", run: ({ gauge }) => gauge("pump_watts", runs++ % 2 ? 100 : 300) });
  const cloud = new HttpStub(() => ({ status: 204 }));
  const worker = await testWorker({ jobs: { pump, metered }, network: { "http://cloud": cloud } });
  await worker.clock.advance("12m");
  const [rows, requests] = [worker.sent("metered").length, cloud.requests.length];

  await worker.clock.advance("30m");
  const means = worker.sent("metered").map(({ value }) => value);
  t.deepEqual(means.slice(rows), Array(30).fill(200));
  t.is(cloud.requests.length - requests, 6);
  await worker.stop();
});
