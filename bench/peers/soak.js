// A real worker that polls, fails, times out, reconnects and offloads, and is weighed every 200,000 runs.
import { readdirSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { createWorker, thread } from "pollwright";
import { modbus } from "pollwright/modbus";

const work = thread(new URL("../support/thread-work.js", import.meta.url));
let runs = 0;

const fleet = process.env.PORTS.split(",").flatMap((port) =>
  Array.from({ length: 10 }, (_, at) => ({
    name: `${port}-${at}`,
    every: 40,
    timeout: 30,
    use: { meter: modbus(`tcp:127.0.0.1:${port}`) },
    async run({ use, gauge, clock, signal }) {
      if (++runs % 20 === 0) throw new Error("planned");
      if (runs % 20 === 1) await clock.sleep("1h", { signal });
      gauge("reading", (await use.meter.readHoldingRegisters(0, 20))[0]);
    },
  })),
);
const offload = { every: 2, use: { work }, run: ({ use }) => use.work.double(runs++) };
const worker = createWorker({ jobs: { fleet, offload } });
await worker.start();

const listenersOf = (emitter) =>
  emitter.eventNames?.().reduce((sum, name) => sum + emitter.listenerCount(name), 0) ?? 0;
const total = (text, series) =>
  [...text.matchAll(new RegExp(`^pollwright_${series} (\\d+)$`, "gm"))].reduce(
    (sum, [, value]) => sum + Number(value),
    0,
  );

async function weigh() {
  let text;
  // Like with like: every connection is up, and no task is under way, since only a busy thread is a handle.
  const unsettled = /^pollwright_(connection_up.* 0|job_runs_in_flight{job_name="offload"} 1)$/m;
  worker.pause("offload");
  while (unsettled.test((text = await worker.metrics()))) await sleep(50);
  const counted = {
    runs,
    errors: total(text, 'job_runs_total.*"error"}'),
    timeouts: total(text, 'job_runs_total.*"timeout"}'),
    reconnects: total(text, "connection_lost_total.*"),
    offloads: total(text, 'threads_tasks_total.*"ok"}'),
    handles: readdirSync("/dev/fd").length,
    listeners: [process, ...process._getActiveHandles()].reduce((sum, each) => sum + listenersOf(each), 0),
  };
  worker.resume("offload");
  globalThis.gc();
  return { ...counted, heapMegabytes: process.memoryUsage().heapUsed / 2 ** 20 };
}

const samples = [];
for (let mark = 200_000; mark <= 1_200_000; mark += 200_000) {
  while (runs < mark) await sleep(100);
  samples.push(await weigh());
}
console.log(JSON.stringify(samples));
