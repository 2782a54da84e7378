import test from "ava";
import { OverloadError, TimeoutError } from "pollwright";
import { ConnectionClosedError, ConnectionLostError } from "pollwright/reactor";
import { Amp, ampCommand, AmpTooLongError, RemoteAmpError } from "pollwright/rpc";
import { box, connected, PEER, Raw } from "./support.ts";

class Refused extends Error {}
class Banned extends Refused {}

const Echo = ampCommand({
  name: "Echo",
  arguments: { text: Amp.Unicode, wait: Amp.optional(Amp.Integer) },
  response: { text: Amp.Unicode },
  errors: { REFUSED: Refused },
  fatalErrors: { BANNED: Banned },
});
const Note = ampCommand({ name: "Note", arguments: { text: Amp.Unicode }, requiresAnswer: false });

async function echoing() {
  const pair = await connected();
  pair.server.respond(Echo, async ({ text, wait }, { signal }) => {
    if (wait) await pair.clock.sleep(wait, { signal });
    return { text };
  });
  return pair;
}

test("answers find their calls in any order", async (t) => {
  const { client, clock } = await echoing();
  const order = [];
  for (const wait of [30, 10, 20])
    client.callRemote(Echo, { text: `after ${wait}`, wait }).then(({ text }) => order.push([wait, text]));
  await clock.advance(30);
  t.deepEqual(
    order,
    [10, 20, 30].map((wait) => [wait, `after ${wait}`]),
  );
});

test("a responder can call its caller back", async (t) => {
  const { client, server } = await connected();
  client.respond(Echo, ({ text }) => ({ text: text.toUpperCase() }));
  server.respond(Echo, ({ text }) => server.callRemote(Echo, { text: `${text}!` }));
  t.deepEqual(await client.callRemote(Echo, { text: "hi" }), { text: "HI!" });
});

test("a call that needs no answer has no tag, and leaves before a close", async (t) => {
  const { client, server, clock } = await connected(new Raw());
  const sent = client.callRemote(Note, { text: "bye" });
  client.transport.loseConnection();
  await clock.advance(0);
  t.deepEqual(await sent, {});
  t.deepEqual(server.boxes, [{ _command: "Note", text: "bye" }]);
});

test("a declared error arrives as its class, and a fatal one closes the connection", async (t) => {
  const { client, server, clock, logs } = await connected();
  server.respond(Echo, ({ text }) => Promise.reject(text === "a" ? new Refused("no") : new Banned("out")));
  await t.throwsAsync(client.callRemote(Echo, { text: "a" }), { instanceOf: Refused, message: "no" });
  await t.throwsAsync(client.callRemote(Echo, { text: "b" }), { instanceOf: Banned, message: "out" });
  await clock.advance(0);
  await t.throwsAsync(client.callRemote(Echo, { text: "a" }), { instanceOf: ConnectionClosedError });
  t.deepEqual(logs, []);
});

test("an undeclared error is logged here and kept from the peer", async (t) => {
  const { client, server, logs } = await connected();
  server.respond(Echo, ({ text }) => (text ? { text } : Promise.reject(new Error("the secret"))));
  const expected = { instanceOf: RemoteAmpError, code: "UNKNOWN", message: "Unknown Error" };
  await t.throwsAsync(client.callRemote(Echo, { text: "" }), expected);
  t.regex(logs[0].msg, /the secret/);
  t.deepEqual(await client.callRemote(Echo, { text: "alive" }), { text: "alive" });
});

test("an unknown command, wrong arguments and a wrong answer each fail one call", async (t) => {
  const { client } = await echoing();
  await t.throwsAsync(client.callRemote(ampCommand({ name: "Nope" }), {}), { code: "UNHANDLED" });
  await t.throwsAsync(client.callRemote(ampCommand({ name: "Echo" }), {}), {
    code: "BAD_ARGUMENTS",
    message: "Echo: text: is missing",
  });
  await t.throwsAsync(client.callRemote({ ...Echo, response: { text: Amp.Integer } }, { text: "x" }), {
    message: 'the answer to Echo: text: "x" is not an integer',
  });
  await t.throwsAsync(client.callRemote(Echo, { txet: "x" }), { message: /did you mean "text"/ });
  t.deepEqual(await client.callRemote(Echo, { text: "alive" }), { text: "alive" });
});

test("a value past 65,535 bytes is a clear error in either direction, and the connection lives", async (t) => {
  const { client, server } = await connected();
  server.respond(Echo, ({ text, wait = 1 }) => ({ text: text.repeat(wait) }));
  await t.throwsAsync(client.callRemote(Echo, { text: "é".repeat(32_768) }), {
    instanceOf: AmpTooLongError,
    message: "Echo: text: is 65536 bytes long, and an AMP value holds at most 65535",
  });
  await t.throwsAsync(client.callRemote(Echo, { text: "x", wait: 65_536 }), { code: "TOO_LONG" });
  t.is((await client.callRemote(Echo, { text: "x".repeat(65_535) })).text.length, 65_535);
});

test("an error's description is cut to fit", async (t) => {
  const { client, server } = await connected();
  server.respond(Echo, () => Promise.reject(new Refused("€".repeat(70_000))));
  await t.throwsAsync(client.callRemote(Echo, { text: "" }), { message: "€".repeat(21_845) });
});

test("a call ends at its timeout or signal, and its late answer harms no other", async (t) => {
  const { client, clock } = await echoing();
  const stop = new AbortController();
  const ended = [
    t.throwsAsync(client.callRemote(Echo, { text: "late", wait: 1500 }, { timeout: "1s" }), {
      instanceOf: TimeoutError,
      message: "Echo got no answer within 1s",
    }),
    t.throwsAsync(client.callRemote(Echo, { text: "late", wait: 1500 }, { signal: stop.signal }), {
      message: "enough",
    }),
  ];
  stop.abort(new Error("enough"));
  await clock.advance("1s");
  await Promise.all(ended);
  const next = client.callRemote(Echo, { text: "mine", wait: 1000 }, { timeout: "1h" });
  t.deepEqual(await clock.advanceUntil(next), { text: "mine" });
  t.is(clock.statistics().pendingCalls, 0);
});

test("a lost connection fails every call and aborts every responder", async (t) => {
  const { client, clock, network, logs } = await echoing();
  const calls = [1, 2, 3].map(() => client.callRemote(Echo, { text: "", wait: 1000 }, { timeout: "1h" }));
  await clock.advance(0);
  network.drop(PEER);
  await Promise.all(calls.map((call) => t.throwsAsync(call, { instanceOf: ConnectionLostError })));
  await clock.advance(0);
  t.is(clock.statistics().pendingCalls, 0);
  t.deepEqual(logs, []);
});

for (const [what, bytes, message] of [
  ["a key past 255 bytes", Buffer.from([1, 0]), /key of 256 bytes/],
  ["an empty box", box({}), /neither a call nor an answer/],
  ["an answer to no call", box({ _answer: "2" }), /never made/],
]) {
  test(`${what} drops the connection`, async (t) => {
    const { client, server } = await connected(new Raw());
    const call = client.callRemote(Echo, { text: "" });
    server.transport.write(bytes);
    await t.throwsAsync(call, { instanceOf: ConnectionLostError, message });
  });
}

test("calls are refused once 64 MiB wait for a peer that does not read", async (t) => {
  const { client, network } = await connected(new Raw());
  network.hold(PEER);
  const text = "x".repeat(65_535);
  for (let sent = 0; sent < 1024; sent++) client.callRemote(Note, { text }).catch(() => {});
  await t.throwsAsync(client.callRemote(Note, { text }), { instanceOf: OverloadError });
});
