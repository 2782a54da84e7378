import test from "ava";
import { TimeoutError } from "pollwright";
import { ampCommand, RemoteAmpError } from "pollwright/rpc";
import { box, connected, Raw } from "./support.ts";

const Switch = ampCommand({ name: "Switch" });
const Ping = ampCommand({ name: "Ping" });

class Greeter extends Raw {
  connectionMade() {
    this.transport.write("hello");
  }
}

test("both sides speak the new protocol, and AMP ends", async (t) => {
  const { client, server, clock } = await connected();
  const theirs = new Greeter();
  server.respondBySwitching(Switch, async () => theirs).respond(Ping, () => new Promise(() => {}));
  const unanswered = t.throwsAsync(client.callRemote(Ping, {}), { message: /has switched/ });
  const ours = await client.switchProtocol(Switch, {}, () => new Greeter());
  await unanswered;
  await t.throwsAsync(client.callRemote(Ping, {}), { message: /has switched/ });
  ours.transport.loseConnection();
  await clock.advance(0);
  t.deepEqual([String(ours.bytes), String(theirs.bytes)], ["hello", "hello"]);
  t.truthy(ours.lost && theirs.lost);
});

test("the switch falls on the box's last byte, wherever the chunks are cut", async (t) => {
  const bytes = Buffer.concat([box({ _answer: "1" }), Buffer.from("first words")]);
  for (let at = 0; at < bytes.length; at++) {
    const { client } = await connected(new Raw());
    const switched = client.switchProtocol(Switch, {}, () => new Raw());
    client.dataReceived(bytes.subarray(0, at));
    client.dataReceived(bytes.subarray(at));
    t.is(String((await switched).bytes), "first words");
  }
});

test("bytes that follow the call at once reach the responder's new protocol", async (t) => {
  const { server } = await connected();
  const inner = new Raw();
  server.respondBySwitching(Switch, () => inner);
  server.dataReceived(Buffer.concat([box({ _command: "Switch", _ask: "1" }), Buffer.from("eager")]));
  t.is(String(inner.bytes), "eager");
});

test("nothing is sent while the peer decides, and after a refusal AMP goes on", async (t) => {
  const { client, server, clock } = await connected();
  let pinged;
  client.respond(Ping, () => {});
  server.respond(Ping, () => {});
  server.respondBySwitching(Switch, async () => {
    pinged = server.callRemote(Ping, {});
    await clock.sleep("1s");
    throw new RemoteAmpError("NO", `${server.statistics().pendingCalls} unanswered`);
  });
  const refused = t.throwsAsync(
    client.switchProtocol(Switch, {}, () => new Raw()),
    { code: "NO", message: "1 unanswered" },
  );
  await t.throwsAsync(client.callRemote(Ping, {}), { message: /is switching/ });
  await clock.advanceUntil(refused);
  t.deepEqual([await pinged, await client.callRemote(Ping, {})], [{}, {}]);
});

test("a switch that times out drops the connection, and one that was never sent does not", async (t) => {
  const { client, clock } = await connected(new Raw());
  await t.throwsAsync(client.switchProtocol(Switch, { surplus: 1 }, () => new Raw()));
  t.false(client.transport.disconnecting);
  const switched = client.switchProtocol(Switch, {}, () => new Raw(), { timeout: "1s" });
  await t.throwsAsync(clock.advanceUntil(switched), { instanceOf: TimeoutError });
  t.true(client.transport.disconnecting);
});
