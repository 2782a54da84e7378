import test from "ava";
import { defineJob, JobError } from "pollwright";
import { WorkerClient } from "pollwright/rpc";
import { MemoryReactor } from "pollwright/testing";
import { silentLogger } from "../../src/base/logger.ts";
import { Scheduler } from "../../src/jobs/running/scheduler.ts";
import { Metrics } from "../../src/metrics/metrics.ts";
import { findSample } from "../../src/testing/samples.ts";
import { loadCatalog } from "../../src/worker/job-loader.ts";
import { Listeners } from "../../src/worker/listeners.ts";
import { echo, sleeper } from "./support.ts";

/** Two replicas' listeners, and no cluster: the test says who runs what, and what each believes. */
async function replicas(t, jobs) {
  const reactor = new MemoryReactor();
  const { clock, network } = reactor;
  async function replica(host) {
    const url = `http://${host}:9464`;
    const metrics = new Metrics(clock, silentLogger);
    const scheduler = new Scheduler({ reactor, log: silentLogger, metrics, env: {} });
    const options = { listen: `tcp:9464:interface=${host}`, token: "secret", cluster: { engine: "etcd" } };
    const catalog = new Map(await loadCatalog(jobs));
    const owners = new Map();
    const core = { options, reactor, log: silentLogger, metrics, scheduler, catalog };
    const listeners = new Listeners(core, {
      isReady: () => true,
      hadPeers: () => false,
      ownerOf: (name) => owners.get(name),
    });
    await listeners.start();
    return {
      ...{ url, scheduler, catalog, owners, listeners },
      client: new WorkerClient(url, { reactor, token: "secret", timeout: "1h" }),
      run: (name) => scheduler.add(catalog.get(name)),
      forwarded: async () => findSample(await metrics.text(), "pollwright_rpc_forwarded_total", {}),
    };
  }
  const [a, b] = [await replica("10.0.0.1"), await replica("10.0.0.2")];
  const finish = (work) => clock.advanceUntil(work);
  t.teardown(async () => {
    for (const { scheduler, listeners } of [a, b])
      await finish(scheduler.removeAll().then(() => listeners.stop()));
    await clock.advance(0);
    if (clock.statistics().pendingCalls + network.openConnections().length > 0)
      throw new Error("something is left");
  });
  const giveToB = (name) => {
    a.owners.set(name, b.url);
    b.run(name);
  };
  return { a, b, clock, network, finish, giveToB };
}

test("calls, pauses and errors pass through the replica that was asked", async (t) => {
  const valve = defineJob({ run: () => Promise.reject(new JobError(7, "locked", { data: { by: "key" } })) });
  const { a, b, finish, giveToB } = await replicas(t, { echo, valve });
  ["echo", "valve"].forEach(giveToB);
  t.deepEqual(await finish(a.client.call("echo", { a: 1 })), { a: 1 });
  t.is(await finish(a.client.call("echo", 5)), 5);
  t.like(await t.throwsAsync(finish(a.client.call("valve"))), {
    code: 7,
    message: "locked",
    details: { by: "key" },
  });
  await finish(a.client.pause("echo"));
  t.deepEqual([...b.scheduler.paused], ["echo"]);
  t.like(await finish(a.client.jobs()), [{ name: "echo", state: "elsewhere", owner: b.url }]);
  t.deepEqual([await a.forwarded(), await b.forwarded()], [4, 0]);
});

test("a job that only its owner has loaded is reached too", async (t) => {
  const { a, finish, giveToB } = await replicas(t, { echo });
  giveToB("echo");
  a.catalog.clear();
  t.deepEqual(await finish(a.client.call("echo", [1])), [1]);
});

test("replicas that each name the other forward once", async (t) => {
  const { a, b, finish } = await replicas(t, { echo });
  a.owners.set("echo", b.url);
  b.owners.set("echo", a.url);
  t.like(await t.throwsAsync(finish(a.client.call("echo")), { message: /moving/ }), { retryable: true });
  t.deepEqual([await a.forwarded(), await b.forwarded()], [1, 0]);
});

test("a call waits briefly for a job that is moving", async (t) => {
  const { a, clock, finish, giveToB } = await replicas(t, { echo });
  t.like(await t.throwsAsync(finish(a.client.call("echo"))), { kind: "unavailable", retryable: true });
  t.is(clock.now(), 2000);
  clock.callLater(450, () => giveToB("echo"));
  t.deepEqual(await finish(a.client.call("echo", [1])), [1]);
  t.is(clock.now(), 2500);
});

test("a call that is forwarded to a job's next owner waits until that has started it", async (t) => {
  const { a, b, clock, finish } = await replicas(t, { echo });
  a.owners.set("echo", b.url);
  b.owners.set("echo", a.url);
  clock.callLater(450, () => b.run("echo"));
  t.deepEqual(await finish(a.client.call("echo", [1])), [1]);
  t.is(await a.forwarded(), 1);
});

test("a call that is forwarded to a job's last owner follows the job", async (t) => {
  const { a, b, clock, network, finish } = await replicas(t, { echo });
  const move = () => clock.callLater(450, () => a.run("echo"));
  a.owners.set("echo", b.url);
  move();
  t.deepEqual(await finish(a.client.call("echo", ["given up"])), ["given up"]);
  t.is(clock.now(), 500);

  await finish(a.scheduler.removeAll());
  network.crash(b.url);
  move();
  t.deepEqual(await finish(a.client.call("echo", ["gone"])), ["gone"]);
});

test("an owner that is lost is safe to retry only if the call never reached it", async (t) => {
  const { a, b, clock, network, finish, giveToB } = await replicas(t, { nap: sleeper() });
  giveToB("nap");
  clock.callLater(100, () => network.crash(b.url));
  t.like(await t.throwsAsync(finish(a.client.call("nap")), { message: /may or may not/ }), {
    retryable: false,
  });
  t.like(await t.throwsAsync(finish(a.client.call("nap")), { message: /10\.0\.0\.2/ }), { retryable: true });
});

test("a frozen owner ends in a timeout", async (t) => {
  const { a, b, clock, network, finish, giveToB } = await replicas(t, { nap: sleeper({ timeout: "5s" }) });
  giveToB("nap");
  clock.callLater(100, () => network.hold(b.url));
  t.like(await t.throwsAsync(finish(a.client.call("nap"))), { kind: "timeout", retryable: false });
  t.is(clock.now(), 20_000);
  network.release(b.url);
});

test("a caller that leaves aborts the run on the owner", async (t) => {
  const events = [];
  const { a, clock, finish, giveToB } = await replicas(t, { nap: sleeper({}, events) });
  giveToB("nap");
  const stop = new AbortController();
  clock.callLater(100, () => stop.abort(new Error("enough")));
  await t.throwsAsync(finish(a.client.call("nap", {}, stop)));
  await clock.advance(0);
  t.deepEqual(events, ["start", "abort"]);
});

test("many forwarded calls take turns on 64 connections, and finish in a drain", async (t) => {
  const { a, clock, network, finish, giveToB } = await replicas(t, { nap: sleeper({ concurrency: 100 }) });
  giveToB("nap");
  const calls = Promise.all(Array.from({ length: 70 }, () => a.client.call("nap")));
  await clock.advance(10);
  t.is(network.openConnections().filter((name) => name.includes("10.0.0.2")).length, 64);
  await finish(a.listeners.stop());
  t.deepEqual(await finish(calls), Array(70).fill("slept"));
});
