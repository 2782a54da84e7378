import test from "ava";
import { defineOutput } from "pollwright/outputs";
import { MemoryDisk, testWorker } from "pollwright/testing";
import { DataFolder } from "../../src/disk/data-folder.ts";
import { folderStore } from "../../src/jobs/state/store.ts";
import { bareScheduler } from "../support/scheduler.ts";
import { aligned, storedState } from "./support.ts";

const wallTime = Date.UTC(2030, 0, 1);
const out = () => defineOutput({ send() {} });
const sent = (worker) => worker.sent("out").filter(({ name }) => name === "page");

/** Reads 40 pages of a second each, in runs that time out after 30 s. */
const backlog = aligned({
  every: "1m",
  timeout: "30s",
  state: { cursor: 0 },
  async run({ state, gauge, checkpoint, clock, signal, scheduledAt }) {
    while (state.cursor < 40) {
      await clock.sleep(990, { signal });
      gauge("page", ++state.cursor, {}, { at: scheduledAt - 100 + state.cursor });
      await checkpoint();
    }
  },
});
const PAGES = Array.from({ length: 40 }, (_, at) => at + 1);

test("a backlog that outlasts the timeout gets through, and each reading is sent once", async (t) => {
  const worker = await testWorker({ jobs: { a: backlog, out: out() }, wallTime });
  await worker.clock.advance("3m");
  t.deepEqual(
    sent(worker).map(({ value }) => value),
    PAGES,
  );
  t.is(await worker.metric("pollwright_job_runs_total", { outcome: "timeout" }), 1);
  await worker.stop();
});

test("after a power cut the job goes on from its checkpoint, whose readings are on disk", async (t) => {
  let isUp = false;
  const send = () => (isUp ? undefined : Promise.reject(new Error("away")));
  const worker = await testWorker({ jobs: { a: backlog, out: defineOutput({ send }) }, wallTime });
  await worker.clock.advance(60_000 + 5 * 990 + 1);
  worker.disk.cutPower();
  await worker.restart({ kill: true });
  t.deepEqual(await worker.state("a"), { cursor: 5 });
  isUp = true;
  await worker.clock.advance("3m");
  t.deepEqual(
    sent(worker).map(({ value }) => value),
    PAGES,
  );
});

test("a failure goes back to the checkpoint, keeps its readings, and no two values share a time", async (t) => {
  const seen = [];
  async function run({ state, gauge, checkpoint, attempt }) {
    seen.push(state.list.length);
    gauge("page", attempt);
    state.list.push("kept");
    await checkpoint();
    state.list.push("lost");
    gauge("page", 8);
    gauge("page", 9);
    throw new Error("no");
  }
  const a = { state: { list: [] }, retry: { attempts: 2 }, run };
  const worker = await testWorker({ jobs: { a, out: out() }, wallTime });
  await t.throwsAsync(worker.call("a"), { message: "no" });
  await worker.clock.advance("2s");
  t.deepEqual([seen, await storedState(worker.disk, "a")], [[0, 1], { list: ["kept", "kept"] }]);
  t.deepEqual(
    sent(worker).map(({ value, time }) => `${value} at ${time - wallTime}`),
    ["1 at 0", "2 at 1", "9 at 2"],
  );
});

test("changes after the last checkpoint are saved as ever, even one that undoes it", async (t) => {
  async function run({ state, checkpoint }) {
    state.isBusy = true;
    await checkpoint();
    state.isBusy = false;
  }
  const worker = await testWorker({ jobs: { a: { state: { isBusy: false }, run } } });
  await worker.call("a");
  t.deepEqual(await storedState(worker.disk, "a"), { isBusy: false });
});

test("a reset ends a run at its next checkpoint, and wins", async (t) => {
  const { clock, scheduler, job } = bareScheduler(backlog);
  scheduler.states.keepIn(folderStore(new DataFolder(new MemoryDisk())));
  scheduler.add(job);
  await clock.advance("65s");
  await scheduler.state("job", { reset: true });
  await clock.advance("5s");
  t.deepEqual(await scheduler.state("job"), { cursor: 0 });
  t.regex(scheduler.runners.get("job").ledger.trouble.lastError.message, /it was reset/);
});

test("it rejects without a state, on a full disk, and once its run is over", async (t) => {
  const late = [];
  const run = async ({ state, checkpoint, input, clock }) => {
    if (state) state.n++;
    if (input === "slow") await clock.sleep("2s");
    if (input) late.push(checkpoint);
    else await checkpoint();
  };
  const worker = await testWorker({ jobs: { plain: { run }, a: { state: { n: 0 }, timeout: "1s", run } } });
  await t.throwsAsync(worker.call("plain"), { message: 'checkpoint: job "plain" has no state option' });
  await worker.call("a", "quick");
  await t.throwsAsync(worker.call("a", "slow"));
  await worker.clock.advance("2s");
  await t.throwsAsync(late[0], { message: /its run has ended/ });
  await t.throwsAsync(late[1], { name: "TimeoutError" });
  t.deepEqual(await worker.state("a"), { n: 1 });
  worker.disk.fill();
  await t.throwsAsync(worker.call("a"), { message: /the state was not saved/ });
  worker.disk.free();
  await worker.clock.advance("1s");
  t.deepEqual(await storedState(worker.disk, "a"), { n: 2 });
});
