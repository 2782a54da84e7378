import test from "ava";
import { defineJob, JobError } from "pollwright";
import { clientFromString } from "pollwright/reactor";
import { AmpProtocol, Call, Login } from "pollwright/rpc";
import { testWorker } from "pollwright/testing";
import * as z from "zod";
import { box, PEER, Raw } from "./support.ts";

async function serving(options = {}) {
  const endings = [];
  const jobs = {
    echo: defineJob({ run: ({ input }) => input }),
    fill: defineJob({ input: z.object({ size: z.number() }), run: ({ input }) => "x".repeat(input.size) }),
    jam: defineJob({ run: () => Promise.reject(new JobError("JAMMED", "the valve is stuck")) }),
    slow: defineJob({
      timeout: "1h",
      concurrency: 2000,
      async run({ clock, signal, input }) {
        await clock.sleep(input, { signal }).finally(() => endings.push(signal.aborted ? "aborted" : "done"));
        return "done";
      },
    }),
  };
  const worker = await testWorker({ jobs, amp: "tcp:7000:interface=127.0.0.1", ...options });
  const endpoint = clientFromString(worker.reactor, PEER);
  const connect = (factory = () => new AmpProtocol(worker)) => endpoint.connect(factory);
  const refused = (reason) => worker.metric("pollwright_rpc_refused_total", { protocol: "amp", reason });
  return { worker, clock: worker.clock, endpoint, connect, refused, endings, client: await connect() };
}

test("Call takes JSON text and gives JSON text", async (t) => {
  const { client } = await serving();
  t.deepEqual(await client.callRemote(Call, { job: "echo", input: '{"é": [1]}' }), { result: '{"é":[1]}' });
  t.deepEqual(await client.callRemote(Call, { job: "echo", input: "" }), { result: "null" });
  t.deepEqual(await client.callRemote(Call, { job: "echo" }), { result: "null" });
});

test("each failure has its code, and the connection lives", async (t) => {
  const { client } = await serving();
  for (const [job, input, code, message] of [
    ["jam", "", "JAMMED", /the valve is stuck/],
    ["ecko", "", "UNKNOWN_JOB", /did you mean "echo"/],
    ["echo", "{", "INVALID_INPUT", /must be JSON text/],
    ["fill", '{"size":"big"}', "INVALID_INPUT", /size/],
    ["fill", '{"size":65534}', "TOO_LONG", /the job ran, but its result is 65536 bytes/],
  ]) {
    await t.throwsAsync(client.callRemote(Call, { job, input }), { code, message });
  }
  t.is((await client.callRemote(Call, { job: "fill", input: '{"size":65533}' })).result.length, 65_535);
});

test("with a token, each connection must log in", async (t) => {
  const { client, connect } = await serving({ token: "secret" });
  await t.throwsAsync(client.callRemote(Call, { job: "echo" }), { code: "UNAUTHORIZED" });
  await t.throwsAsync(client.callRemote(Login, { token: "secreT" }), { code: "UNAUTHORIZED" });
  await t.throwsAsync(client.callRemote(Call, { job: "echo" }), { code: "UNAUTHORIZED" });
  await Promise.all([
    client.callRemote(Login, { token: "secret" }),
    client.callRemote(Call, { job: "echo" }),
  ]);
  await t.throwsAsync((await connect()).callRemote(Call, { job: "echo" }), { code: "UNAUTHORIZED" });
});

test("the third wrong token closes the connection, even with more on their way", async (t) => {
  const { connect, clock } = await serving({ token: "secret" });
  const raw = await connect(() => new Raw());
  const logins = ["a", "b", "c", "secret"].map((token) => box({ _command: "Login", _ask: token, token }));
  raw.transport.write(Buffer.concat(logins));
  await clock.advance(0);
  t.deepEqual(
    raw.boxes.map(({ _error }) => _error),
    ["a", "b", "c"],
  );
  t.truthy(raw.lost);
});

test("with no token, calls are off on a listener that others can reach", async (t) => {
  const { client } = await serving({ amp: "tcp:7000:interface=0.0.0.0" });
  await t.throwsAsync(client.callRemote(Login, { token: "" }), { code: "CALLS_OFF" });
  await t.throwsAsync(client.callRemote(Call, { job: "echo" }), { code: "CALLS_OFF", message: /_TOKEN/ });
});

test("a call is aborted when its caller goes, unless it wanted no answer", async (t) => {
  const { client, clock, endings } = await serving();
  const call = t.throwsAsync(client.callRemote(Call, { job: "slow", input: "1000" }));
  await client.callRemote({ ...Call, requiresAnswer: false }, { job: "slow", input: "1000" });
  await clock.advance(10);
  client.transport.loseConnection();
  await clock.advance("1s");
  await call;
  t.deepEqual(endings, ["aborted", "done"]);
});

test("a call in flight is answered during a drain, and then the connection closes", async (t) => {
  const { worker, client, clock } = await serving();
  const call = client.callRemote(Call, { job: "slow", input: "3000" });
  await clock.advance(10);
  const stopped = worker.stop();
  t.deepEqual(await call, { result: '"done"' });
  await stopped;
  await t.throwsAsync(client.callRemote(Call, { job: "echo" }));
});

test("one connection has at most 1,000 calls in flight", async (t) => {
  const { client, clock } = await serving();
  const calls = Array.from({ length: 1001 }, () => client.callRemote(Call, { job: "slow", input: "10" }));
  await t.throwsAsync(calls.pop(), { code: "OVERLOADED" });
  t.is((await clock.advanceUntil(Promise.all(calls))).length, 1000);
});

test("a stranger has 10 s, and 256 KiB", async (t) => {
  const { client, connect, clock, refused } = await serving({ token: "secret" });
  const [member, chatty] = [await connect(), await connect(() => new Raw())];
  await member.callRemote(Login, { token: "secret" });
  for (let sent = 0; sent < 5; sent++)
    chatty.transport.write(box({ _command: "x", fill: "x".repeat(60_000) }));
  const closed = () => [chatty, client, member].map(({ transport }) => transport.disconnecting);
  await clock.advance(9999);
  t.deepEqual(closed(), [true, false, false]);
  await clock.advance(1);
  t.deepEqual(closed(), [true, true, false]);
  t.is(await refused("limit"), 2);
});

test("strangers make room for newcomers, and never push a member out", async (t) => {
  const { client, connect, clock } = await serving({ token: "secret" });
  await client.callRemote(Login, { token: "secret" });
  const strangers = [];
  while (strangers.length < 258) strangers.push(await connect());
  await clock.advance(0);
  t.deepEqual(
    strangers.flatMap(({ transport }, at) => (transport.disconnecting ? [at] : [])),
    [0, 1],
  );
  t.deepEqual(await client.callRemote(Call, { job: "echo" }), { result: "null" });
});

test("the 1,025th connection is refused", async (t) => {
  const { connect, clock } = await serving();
  const more = await Promise.all(Array.from({ length: 1024 }, () => connect()));
  await clock.advance(0);
  t.is(more.filter(({ transport }) => transport.disconnecting).length, 1);
});

test("an idle connection is closed after 10 minutes, and one that waits for a call is not", async (t) => {
  const { client, connect, clock } = await serving();
  const call = (await connect()).callRemote(Call, { job: "slow", input: '"20m"' });
  await clock.advance("9m");
  t.false(client.transport.disconnecting);
  await clock.advance("1m");
  t.true(client.transport.disconnecting);
  t.deepEqual(await clock.advanceUntil(call), { result: '"done"' });
});

test("a box that trickles in is dropped after 30 s", async (t) => {
  const { connect, clock } = await serving();
  const raw = await connect(() => new Raw());
  for (const byte of box({ _command: "Call", job: "x".repeat(100) })) {
    if (raw.lost) break;
    raw.transport.write(Buffer.of(byte));
    await clock.advance("1s");
  }
  t.is(clock.now(), 30_000);
});

test("a caller that reads no answers is not read either, and is then dropped", async (t) => {
  const { worker, endpoint, clock, refused } = await serving();
  const { stream } = await endpoint.open();
  for (let sent = 0; sent < 100; sent++) {
    stream.write(box({ _command: "Call", _ask: "1", job: "fill", input: '{"size":60000}' }));
    await clock.advance(1);
  }
  t.true((await worker.metric("pollwright_rpc_calls_total", { protocol: "amp", outcome: "ok" })) < 30);
  await clock.advance("35s");
  t.is(await refused("limit"), 1);
});

test("a browser's request is not AMP", async (t) => {
  const { connect, clock, refused } = await serving();
  const raw = await connect(() => new Raw());
  raw.transport.write(Buffer.concat([Buffer.from("POST / HTTP/1.1\r\n\r\n"), box({ _command: "Call" })]));
  await clock.advance(0);
  t.truthy(raw.lost);
  t.is(await refused("malformed"), 1);
});
