import { inspect } from "node:util";
import test from "ava";
import { JobError, OverloadError, thread, ThreadError } from "pollwright";
import { createReactor, deferToThread } from "pollwright/reactor";
import { FakeClock, testWorker } from "pollwright/testing";
import { usableProcessors } from "../../src/threads/cpu-quota.ts";
import { SystemThreadPool } from "../../src/threads/system-thread-pool.ts";
import { ledgerOf } from "../support/ledger.ts";

const TASKS = new URL("../fixtures/threads/tasks.ts", import.meta.url);
/** The fake clock waits for a thread as long as its job would, and on a busy machine a thread is the last to be served. */
const SLOW_START = "4m";

function oneThread(t, options) {
  const reactor = { clock: new FakeClock(), threads: new SystemThreadPool({ size: 1, ...options }) };
  t.teardown(() => reactor.threads.close());
  return { ...reactor, call: (name, args, options) => deferToThread(reactor, TASKS, name, args, options) };
}

test("thread work holds the fake clock still", async (t) => {
  const offload = {
    every: "1s",
    timeout: SLOW_START,
    use: { tasks: thread(TASKS) },
    run: async ({ use, gauge }) => gauge("answer", await use.tasks.double(21)),
  };
  const worker = await testWorker({ jobs: { offload } });
  await worker.clock.advance("1m");
  t.deepEqual(await ledgerOf(worker, "offload"), { ok: 60 });
  t.is(await worker.metric("answer"), 42);
  t.is(await worker.metric("pollwright_threads_tasks_total", { outcome: "ok" }), 60);
  await worker.stop();
});

test("a handle that is kept past its run is refused", async (t) => {
  let kept;
  const keep = {
    timeout: SLOW_START,
    use: { tasks: thread(TASKS) },
    run: ({ use }) => (kept = use.tasks).double(1),
  };
  const worker = await testWorker({ jobs: { keep } });
  t.is(await worker.call("keep"), 2);
  await t.throwsAsync(kept.double(1), { message: /after its run had ended/ });
  await worker.stop();
});

test("no thread starts unless a job declares one", async (t) => {
  const worker = await testWorker({ jobs: { plain: { every: "1s", run() {} } } });
  await worker.clock.advance("5s");
  t.is(await worker.metric("pollwright_threads_started"), 0);
  t.is(createReactor().threads.statistics().threads, 0);
});

test("whatever a task throws is a failure of that task", async (t) => {
  const { call } = oneThread(t);
  await t.throwsAsync(call("raiseCoded"), { instanceOf: RangeError, message: "too hot", code: "HOT" });
  for (const value of ["text", undefined, null, { a: 1 }]) await t.throwsAsync(call("raise", [value]));
  await t.throwsAsync(call("duble"), { message: /did you mean "double"/ });
  await t.throwsAsync(call("double", [() => {}]), {
    instanceOf: ThreadError,
    message: /could not be cloned/,
  });
  await t.throwsAsync(call("returnFunction"), { instanceOf: ThreadError, message: /could not be cloned/ });
  const refusal = await t.throwsAsync(call("refuse"), {
    instanceOf: JobError,
    code: "LOCKED",
    message: "not now",
  });
  t.deepEqual(refusal.data, [1]);
  t.is(await call("double", [2]), 4);
});

for (const death of ["exit", "crash"]) {
  test(`a thread's ${death} fails its task, and not the one that waits`, async (t) => {
    const { call } = oneThread(t);
    const [dead, next] = [call(death), call("double", [4])];
    await t.throwsAsync(dead, { instanceOf: ThreadError });
    t.is(await next, 8);
  });
}

for (const leftover of ["throw", "reject", "exit"]) {
  test(`a timer's ${leftover} after its task is reported, and does not fail the next task`, async (t) => {
    let onStrayError;
    const reported = new Promise((resolve) => (onStrayError = resolve));
    const { call } = oneThread(t, { onStrayError });
    await call("leave", [leftover]);
    t.is(await call("triggerLeftover"), "unharmed");
    t.regex((await reported).message, /left behind|after its task had returned/);
    await t.throwsAsync(call("crash"), { instanceOf: ThreadError, message: /JSON/ });
  });
}

test("a Buffer arrives as a Buffer, both ways and at any depth", async (t) => {
  const { call } = oneThread(t);
  const bytes = Buffer.from("pooled");
  const value = { bytes, plain: Uint8Array.of(1), deep: [new Map([[Buffer.of(2), new Set([{ bytes }])]])] };
  value.circle = value;
  t.deepEqual(await call("echo", [value]), value);
  t.is(await call("show", [value]), inspect(value, { depth: null }));
  t.deepEqual(await call("echo", [bytes]), bytes);
  t.deepEqual((await t.throwsAsync(call("raiseWith", [bytes]))).frame, bytes);
});

test("a timeout really stops a task that spins", async (t) => {
  const { call, clock } = oneThread(t);
  const counter = new Int32Array(new SharedArrayBuffer(4));
  const spinning = t.throwsAsync(call("spin", [counter], { timeout: "1s" }), { name: "TimeoutError" });
  await Atomics.waitAsync(counter, 0, 0).value;
  await clock.advance("1s");
  await spinning;
  t.is(await call("double", [1]), 2);
  const stoppedAt = Atomics.load(counter, 0);
  await Promise.all(Array.from({ length: 200 }, () => call("double", [1])));
  t.is(Atomics.load(counter, 0), stoppedAt);
});

test("the queue is bounded, and an aborted task leaves it", async (t) => {
  const { call, threads } = oneThread(t, { queueLimit: 1 });
  const controller = new AbortController();
  const first = call("double", [1]);
  const queued = call("double", [2], { signal: controller.signal });
  await t.throwsAsync(call("double", [3]), { instanceOf: OverloadError });
  controller.abort(new Error("gone"));
  await t.throwsAsync(queued, { message: "gone" });
  t.is(await first, 2);
  t.like(threads.statistics(), { queued: 0, busy: 0, tasks: { ok: 1, aborted: 1, rejected: 1 } });
});

test("the pool's size respects a container's CPU quota", (t) => {
  const under = (files) => usableProcessors((path) => files[path], 64);
  const v1 = (quota) => ({
    "/sys/fs/cgroup/cpu/cpu.cfs_quota_us": quota,
    "/sys/fs/cgroup/cpu/cpu.cfs_period_us": "100000\n",
  });
  t.is(under({}), 64);
  t.is(under({ "/sys/fs/cgroup/cpu.max": "max 100000\n" }), 64);
  t.is(under({ "/sys/fs/cgroup/cpu.max": "50000 100000\n" }), 1);
  t.is(under({ "/proc/self/cgroup": "0::/pods/a\n", "/sys/fs/cgroup/pods/cpu.max": "350000 100000\n" }), 3);
  t.deepEqual([under(v1("200000\n")), under(v1("-1\n"))], [2, 64]);
});
