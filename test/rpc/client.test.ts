import test from "ava";
import { ConfigError, defineJob, JobError, TimeoutError } from "pollwright";
import { CallError, WorkerClient } from "pollwright/rpc";
import { HttpStub } from "pollwright/testing";
import { ConnectError, ConnectionLostError } from "../../src/net/errors.ts";
import { parseWorkerAddress } from "../../src/rpc/client/worker-address.ts";
import { echo, serving, sleeper } from "./support.ts";

test("it sends any JSON value as input", async (t) => {
  const { client, finish } = await serving(t, { echo }, { token: "sésame ☃" });
  for (const input of [{ a: "é" }, [1], 0, "text", false, null])
    t.deepEqual(await finish(client.call("echo", input)), input);
});

test("it lists, pauses and resumes", async (t) => {
  const { client, finish } = await serving(t, { meter: { ...echo, every: "1m" } });
  await finish(client.pause("meter"));
  t.like(await finish(client.jobs()), [{ name: "meter", state: "paused" }]);
  await finish(client.resume("meter"));
  t.like(await finish(client.jobs()), [{ state: "idle" }]);
});

test("a worker's error is a CallError", async (t) => {
  const valve = defineJob({ run: () => Promise.reject(new JobError("LOCKED", "locked", { data: [1] })) });
  const { client, finish, worker } = await serving(t, { valve }, { token: "right" });
  const error = await t.throwsAsync(finish(client.call("valve")), {
    instanceOf: CallError,
    message: "locked",
  });
  t.like(error, { kind: "job_error", code: "LOCKED", details: [1], retryable: false });
  const stranger = new WorkerClient("127.0.0.1:9464", { reactor: worker.reactor, token: "wrong" });
  t.like(await t.throwsAsync(finish(stranger.call("valve"))), {
    kind: "refused",
    message: "the token is wrong",
  });
});

test("its timeout and its signal abort the run", async (t) => {
  const events = [];
  const { client, finish, worker, clock } = await serving(t, { nap: sleeper({}, events) });
  const hasty = new WorkerClient("http://127.0.0.1:9464/rpc", { reactor: worker.reactor, timeout: 100 });
  await t.throwsAsync(finish(hasty.call("nap")), { instanceOf: TimeoutError });
  const stop = new AbortController();
  clock.callLater(100, () => stop.abort(new Error("enough")));
  await t.throwsAsync(finish(client.call("nap", {}, { signal: stop.signal })), { message: "enough" });
  await clock.advance(0);
  t.deepEqual(events, ["start", "abort", "start", "abort"]);
});

test("it tells a call that was never sent from one that may have run", async (t) => {
  const { client, finish, worker, clock } = await serving(t, { nap: sleeper() });
  clock.callLater(100, () => worker.network.crash("tcp:127.0.0.1:9464"));
  await t.throwsAsync(finish(client.call("nap")), {
    instanceOf: ConnectionLostError,
    message: /may or may not/,
  });
  await t.throwsAsync(finish(client.call("nap")), { instanceOf: ConnectError });
});

test("it notices a server that is no worker", async (t) => {
  const network = { "http://127.0.0.1:80": new HttpStub(() => ({ status: 404 })) };
  const { finish, worker } = await serving(t, { echo }, { network });
  const client = new WorkerClient("http://127.0.0.1", { reactor: worker.reactor });
  await t.throwsAsync(finish(client.call("echo")), { message: /status 404 .* is it a Pollwright worker/ });
});

test("an address is a URL or an endpoint, and a password in it is not repeated", (t) => {
  const cases = {
    "http://[::1]:9464/": ["tcp:[::1]:9464", "[::1]:9464", "/rpc"],
    "http://Plant/poller/rpc": ["tcp:plant:80", "plant", "/poller/rpc"],
    "localhost:9464": ["tcp:localhost:9464", "localhost:9464", "/rpc"],
  };
  for (const [description, expected] of Object.entries(cases)) {
    const { target, host, path } = parseWorkerAddress(description);
    t.deepEqual([target.name, host, path], expected);
  }
  for (const url of ["http://me:hunter2@plant", "http://me:hunter2@"])
    t.notRegex(t.throws(() => new WorkerClient(url), { instanceOf: ConfigError }).message, /hunter2/);
});
