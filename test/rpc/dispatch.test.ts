import test from "ava";
import { defineJob, JobError, OverloadError, UnavailableError } from "pollwright";
import { z } from "zod";
import { echo, rawCall, serving, sleeper } from "./support.ts";

const throwing = (error) => defineJob({ run: () => Promise.reject(error) });
const calls = (worker, outcome) =>
  worker.metric("pollwright_rpc_calls_total", { protocol: "jsonrpc", outcome });

test("invalid input names the field, and valid input arrives as the schema gives it", async (t) => {
  const input = z.object({ limits: z.object({ high: z.number() }), unit: z.string().default("C") });
  const { rpc } = await serving(t, { set: { ...echo, input } });
  const { error } = await rpc("set", { limits: { high: "9" } });
  t.like(error, { code: -32602, data: { kind: "invalid_input", details: [{ field: "limits.high" }] } });
  t.regex(error.message, /limits\.high: .*number/);
  t.deepEqual((await rpc("set", { limits: { high: 9 } })).result, { limits: { high: 9 }, unit: "C" });
});

test("a JobError keeps its code and data, and is not logged", async (t) => {
  const { rpc, worker } = await serving(t, {
    named: throwing(new JobError("LOCKED", "the valve is locked", { data: { since: 5n } })),
    numbered: throwing(new JobError(42, "no")),
    reserved: throwing(new JobError(-32002, "no")),
  });
  t.deepEqual((await rpc("named")).error, {
    code: -32000,
    message: "the valve is locked",
    data: { kind: "job_error", code: "LOCKED", retryable: false, details: { since: "5" } },
  });
  t.like((await rpc("numbered")).error, { code: 42, data: { code: 42 } });
  t.like((await rpc("reserved")).error, { code: -32000, data: { code: -32002, retryable: false } });
  t.deepEqual(worker.logs, []);
});

test("any other error is logged in full, and reaches the caller without a stack", async (t) => {
  const err = new TypeError(`wrapped: ${new Error("boom").stack}`);
  const { rpc, worker } = await serving(t, { broken: throwing(err), odd: throwing(undefined) });
  t.deepEqual((await rpc("broken")).error, {
    code: -32603,
    message: "wrapped: Error: boom",
    data: { kind: "error", code: "ERROR", retryable: false },
  });
  t.like(worker.logs[0], { level: "error", job: "broken", err });
  t.is((await rpc("odd")).error.code, -32603);
});

test("a job that has started is never said to be safe to retry", async (t) => {
  const jobs = { a: throwing(new OverloadError("pool")), b: throwing(new UnavailableError("gone")) };
  const { rpc } = await serving(t, jobs);
  for (const name of ["a", "b"]) t.like((await rpc(name)).error.data, { kind: "error", retryable: false });
});

test("results have one JSON form, or a clear error", async (t) => {
  const loop = {};
  loop.self = loop;
  const { rpc } = await serving(t, {
    rich: defineJob({ run: () => ({ big: 2n ** 64n, bytes: Buffer.from("hi"), none: undefined }) }),
    loop: defineJob({ run: () => loop }),
  });
  t.deepEqual((await rpc("rich")).result, { big: "18446744073709551616", bytes: "aGk=", none: null });
  t.regex((await rpc("loop")).error.message, /no JSON form/);
  t.is((await rpc("worker.jobs")).result[1].lastResultTruncated, true);
});

test("a call ends at its job's timeout", async (t) => {
  const { rpc, worker } = await serving(t, { nap: sleeper({ timeout: "2m" }) });
  t.like((await rpc("nap", { for: 600_000 })).error, { code: -32004, message: "timed out after 2m" });
  t.is(await calls(worker, "timeout"), 1);
  t.is(await worker.metric("pollwright_rpc_call_duration_seconds_sum"), 120);
});

test("a call is aborted when its caller goes away, and one that waits never starts", async (t) => {
  const events = [];
  const { connect, clock, worker } = await serving(t, { nap: sleeper({ concurrency: 1 }, events) });
  const [first, second] = [await connect(rawCall("nap")), await connect(rawCall("nap"))];
  await clock.advance(10);
  t.is(await worker.metric("pollwright_rpc_calls_in_flight"), 2);
  second.stream.destroy();
  await clock.advance(10);
  first.stream.end();
  await clock.advance("5s");
  t.deepEqual(events, ["start", "abort"]);
  t.is(await calls(worker, "cancelled"), 2);
  t.is(await worker.metric("pollwright_rpc_calls_in_flight"), 0);
  t.deepEqual(worker.logs, []);
});

test("a full queue is a quick, distinct error", async (t) => {
  const { post, rpc, clock } = await serving(t, { nap: sleeper({ concurrency: 1 }) });
  await post(Array(1000).fill({ jsonrpc: "2.0", method: "nap" }));
  await post({ jsonrpc: "2.0", method: "nap" });
  t.like((await rpc("nap")).error, { code: -32002, data: { kind: "overloaded", retryable: true } });
  t.is(clock.now(), 0);
});

test("waiting calls hold no more than 64 MiB of input", async (t) => {
  const { post, rpc, clock } = await serving(t, { nap: sleeper({ concurrency: 100 }), echo });
  const body = Buffer.from('{"jsonrpc":"2.0","method":"nap"}'.padEnd(2 ** 20));
  for (let sent = 0; sent < 64; sent++) await post(body);
  t.regex((await rpc("echo", [1])).error.message, /64 MiB/);
  await clock.advance("1s");
  t.deepEqual((await rpc("echo", [1])).result, [1]);
});

test("a caller cannot multiply the series", async (t) => {
  const { rpc, worker } = await serving(t, { "pump/north": echo });
  const series = async () => (await worker.metrics()).match(/^pollwright_rpc_\S+/gm);
  const before = await series();
  t.is((await rpc("pump/nroth")).error.message, 'there is no job "pump/nroth": did you mean "pump/north"?');
  t.regex((await rpc("worker.job")).error.message, /did you mean "worker.jobs"/);
  t.deepEqual(await series(), before);
  t.is(await calls(worker, "unknown_job"), 2);
});

test("worker.jobs gives each job's schedule, state, last result and last error", async (t) => {
  const meter = defineJob({
    every: "1s",
    align: true,
    run({ clock }) {
      if (clock.now() === 1000) throw new Error("no reply");
      return { volts: 230n };
    },
  });
  const { rpc, clock } = await serving(t, { meter, echo });
  await clock.advance("2s");
  const [report, uncalled] = (await rpc("worker.jobs")).result;
  t.deepEqual(report, {
    name: "meter",
    group: "meter",
    schedule: "every 1s",
    state: "idle",
    owner: null,
    nextRunAt: 1e12 + 3000,
    lastSuccessAt: 1e12 + 2000,
    lastResult: { volts: "230" },
    lastResultTruncated: false,
    lastErrorAt: 1e12 + 1000,
    lastError: "no reply",
  });
  t.like(uncalled, { schedule: null, nextRunAt: null, lastSuccessAt: null, lastError: null });
});

test("paused time is not missed time", async (t) => {
  const counts = [];
  const meter = defineJob({ every: "1s", align: true, run: ({ count }) => counts.push(count) });
  const { rpc, clock, worker } = await serving(t, { meter });
  t.deepEqual((await rpc("worker.pause", { job: "meter" })).result, { job: "meter", paused: true });
  await clock.advance("1h");
  t.is((await rpc("worker.jobs")).result[0].state, "paused");
  t.deepEqual((await rpc("worker.resume", ["meter"])).result, { job: "meter", paused: false });
  await clock.advance("2s");
  t.deepEqual(counts, [1, 1]);
  t.is(await worker.metric("pollwright_job_missed_intervals_total", { reason: "stall" }), 0);
  t.is((await rpc("worker.pause", {})).error.code, -32602);
  t.is((await rpc("worker.pause", { name: "metre" })).error.code, -32601);
});

test("in a drain, calls that run or wait get their answers, and new ones are told to retry", async (t) => {
  const { client, clock, finish, worker, http } = await serving(t, { nap: sleeper({ concurrency: 1 }) });
  const accepted = [client.call("nap"), client.call("nap")];
  await clock.advance(10);
  const late = clock.sleep(100).then(() => client.call("nap").catch((error) => error));
  t.is((await http("/readyz")).status, 200);
  await worker.stop();
  t.deepEqual(await Promise.all(accepted), ["slept", "slept"]);
  t.like(await finish(late), { kind: "unavailable", retryable: true });
  t.is(clock.now(), 2000);
});

test("a call that outlasts the grace time is still answered", async (t) => {
  const { client, clock, worker } = await serving(t, { nap: sleeper() }, { grace: "1s" });
  const call = client.call("nap", { for: 20_000 }).catch((error) => error);
  await clock.advance(0);
  await worker.stop();
  t.like(await call, { kind: "cancelled", retryable: false });
});
