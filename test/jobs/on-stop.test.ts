import { rmSync } from "node:fs";
import test from "ava";
import { defineResource, job } from "pollwright";
import { testWorker } from "pollwright/testing";
import { errorsOf } from "../state/support.ts";
import { folderWorker } from "../reload/support.ts";
import { bareScheduler } from "../support/scheduler.ts";

async function valve(options) {
  const events = [];
  const resource = defineResource({
    ...{ kind: "valve", key: "1", open() {}, close: () => events.push("closed") },
    bind: () => (event) => events.push(event),
  });
  const a = {
    ...{ every: "1s", align: true, use: { note: resource }, state: { n: 0 } },
    run: ({ use, clock, signal, state }) =>
      clock.sleep(500, { signal }).then(() => use.note(`run ${++state.n}`)),
    onStop: ({ use, reason, clock, state }) => use.note(`${reason} at ${clock.now()} after ${state.n}`),
    ...options,
  };
  const worker = await testWorker({ jobs: { a } });
  await worker.clock.advance(1100);
  return { worker, events };
}

test("it comes after the last run, and before the resources close", async (t) => {
  const { worker, events } = await valve();
  await worker.stop();
  t.deepEqual(events, ["run 1", "shutdown at 1500 after 1", "closed"]);
});

test("a run that would take the whole grace time is aborted early enough", async (t) => {
  const { worker, events } = await valve({ run: ({ clock, signal }) => clock.sleep("1h", { signal }) });
  await worker.stop();
  t.deepEqual(events, ["shutdown at 6100 after 0", "closed"]);
});

test("its failure is logged and stops nothing, and it ends with the grace time", async (t) => {
  const throwing = await valve({ onStop: () => Promise.reject(new Error("stuck valve")) });
  const endless = await valve({ onStop: () => new Promise(() => {}) });
  for (const { worker } of [throwing, endless]) await worker.stop();
  t.deepEqual(errorsOf(throwing.worker), ["onStop failed: stuck valve"]);
  t.regex(errorsOf(endless.worker).join(), /^onStop failed: /);
  t.deepEqual([endless.worker.clock.now(), endless.events.at(-1)], [11_100, "closed"]);
});

test("a kill skips it", async (t) => {
  const { worker, events } = await valve();
  await worker.restart({ kill: true });
  t.deepEqual(events, ["closed"]);
});

test("it is told of a reload and a removal", async (t) => {
  const file = (n) =>
    `export default { run() {}, onStop: ({ log, reason }) => log.info("v${n} " + reason) };`;
  const { worker, edit, path } = await folderWorker(t, { "jobs/a.ts": file(1), "jobs/b.ts": file(3) });
  await edit({ "jobs/a.ts": file(2) });
  rmSync(path("jobs/a.ts"));
  await worker.reload();
  t.deepEqual(
    worker.logs.filter(({ job }) => job).map(({ msg }) => msg),
    ["v1 reload", "v2 removed"],
  );
});

test("at shutdown it can still call another job", async (t) => {
  const inputs = [];
  const setpoint = { run: ({ input }) => inputs.push(input) };
  const control = { use: { setpoint: job("setpoint") }, run() {}, onStop: ({ use }) => use.setpoint.call(0) };
  await (await testWorker({ jobs: { setpoint, control } })).stop();
  t.deepEqual(inputs, [0]);
});

test("it is skipped once another replica may have the job", async (t) => {
  const reasons = [];
  const { scheduler, job } = bareScheduler({ run() {}, onStop: ({ reason }) => reasons.push(reason) });
  for (const isOwner of [true, false]) {
    scheduler.add(job, { mayRun: () => isOwner });
    await scheduler.remove("job", { reason: "handover" });
  }
  t.deepEqual(reasons, ["handover"]);
});
