import test from "ava";
import { clientFromString, Protocol } from "pollwright/reactor";
import { loopback, MemoryReactor, StringTransport } from "pollwright/testing";
import { connect, Echo, listen, ping, Recorder } from "./support/peers.ts";

const PEER = "tcp:plc.test:502";

async function rig(t) {
  const reactor = new MemoryReactor({ network: { [PEER]: () => new Echo() } });
  return { reactor, clock: reactor.clock, network: reactor.network, client: await connect(t, PEER, reactor) };
}

test("refuse turns new connections away, and leaves open ones", async (t) => {
  const { reactor, network, client } = await rig(t);
  network.refuse("plc.test:502");
  t.is((await t.throwsAsync(connect(t, PEER, reactor))).cause.code, "ECONNREFUSED");
  client.transport.write("a");
  t.is(await client.received(1), "a");
  network.accept(PEER);
  t.is(await ping(t, PEER, reactor), "ping");
});

test("crash resets and refuses until restart", async (t) => {
  const { reactor, network, client } = await rig(t);
  network.crash(PEER);
  t.is((await client.lost).cause.code, "ECONNRESET");
  t.deepEqual(network.openConnections(), []);
  await t.throwsAsync(connect(t, PEER, reactor), { name: "ConnectError" });
  network.restart(PEER);
  t.is(await ping(t, PEER, reactor), "ping");
});

test("hold is silence, and release delivers in order", async (t) => {
  const { reactor, clock, network, client } = await rig(t);
  network.hold(PEER);
  client.transport.write("a");
  await t.throwsAsync(clock.advanceUntil(connect(t, `${PEER}:timeout=5`, reactor)), {
    message: /timed out after 5s/,
  });
  client.transport.write("b");
  const second = ping(t, PEER, reactor);
  await clock.advance("1s");
  t.deepEqual([client.text, client.reasons], ["", []]);
  network.release(PEER);
  t.deepEqual([await client.received(2), await second], ["ab", "ping"]);
  t.is(network.openConnections().length, 2);
});

test("delay applies each way and to connecting, and never reorders", async (t) => {
  const { reactor, clock, network, client } = await rig(t);
  network.delay(PEER, "100ms");
  await clock.advanceUntil(ping(t, PEER, reactor));
  t.is(clock.now(), 400);
  client.transport.write("slow ");
  network.delay(PEER, 0);
  client.transport.write("fast");
  t.is(await clock.advanceUntil(client.received(9)), "slow fast");
  t.is(clock.now(), 500);
});

test("a client that closes on a slow link leaves no timer", async (t) => {
  const { clock, network, client } = await rig(t);
  network.delay(PEER, "1s");
  client.transport.write("bye");
  client.transport.loseConnection();
  await clock.advance(0);
  t.deepEqual([clock.statistics().pendingCalls, network.openConnections()], [0, []]);
});

test("loseConnection gives up on a peer that takes nothing", async (t) => {
  const { clock, network, client } = await rig(t);
  network.hold(PEER);
  client.transport.write(Buffer.alloc(1_000_000));
  client.transport.loseConnection();
  t.is((await clock.advanceUntil(client.lost)).cause.name, "TimeoutError");
  t.is(clock.now(), 60_000);
});

test("tiny writes count for their memory, not only their bytes", async (t) => {
  const { network, client } = await rig(t);
  network.hold(PEER);
  let writes = 0;
  for (; !client.transport.disconnecting; writes++) client.transport.write("x");
  t.true(writes > 250_000 && writes < 400_000, `${writes} writes`);
});

test("listens and connects are recorded, whatever came of them", async (t) => {
  const reactor = new MemoryReactor();
  await listen(t, "tcp:8080", undefined, reactor);
  await reactor.clock.advance("1s");
  await t.throwsAsync(listen(t, "8080", undefined, reactor), { message: /already in use/ });
  t.is(await ping(t, "127.0.0.1:8080", reactor), "ping");
  await t.throwsAsync(connect(t, "unix:/run/none", reactor));
  t.deepEqual(reactor.network.listens, [
    { endpoint: "tcp:0.0.0.0:8080", time: 0 },
    { endpoint: "tcp:127.0.0.1:8080", time: 1000 },
  ]);
  t.deepEqual(
    reactor.network.connects.map(({ endpoint }) => endpoint),
    ["tcp:127.0.0.1:8080", "unix:/run/none"],
  );
});

test("every kind of endpoint can be played in memory, and no file is read", async (t) => {
  for (const endpoint of [
    "tls:a.test:802:trustRoots=/none",
    "unix:/run/a\\:b",
    "process:sensor:--fast",
    "tls:a.test:1:endpoint=unix\\:/a",
  ]) {
    t.is(await ping(t, endpoint, new MemoryReactor({ network: { [endpoint]: () => new Echo() } })), "ping");
  }
});

test("a factory that throws, on either side, leaves no connection", async (t) => {
  const broken = () => JSON.parse("{");
  for (const [server, client] of [
    [broken, () => new Protocol()],
    [() => new Protocol(), broken],
  ]) {
    const reactor = new MemoryReactor({ network: { [PEER]: server } });
    await t.throwsAsync(clientFromString(reactor, PEER).connect(client), { message: /JSON/ });
    t.deepEqual(reactor.network.openConnections(), []);
  }
});

test("loopback joins two protocols until both are done", async (t) => {
  const client = new Recorder();
  const done = loopback(new Echo(), client);
  client.transport.write("round");
  t.is(await client.received(5), "round");
  client.transport.loseConnection();
  t.like(await done, { client: { name: "ConnectionDoneError" }, server: { name: "ConnectionDoneError" } });
});

test("StringTransport notes what a protocol asks of it", async (t) => {
  const transport = new StringTransport();
  const protocol = transport.attach(new Recorder());
  transport.write("a");
  transport.clear();
  transport.writeSequence(["b", Buffer.from("c")]);
  transport.receive("in");
  transport.pauseProducing();
  const producer = { stopProducing: () => (producer.stopped = true) };
  transport.registerProducer(producer, false);
  t.like(transport, { producerState: "paused", producer, streaming: false, disconnecting: false });

  await transport.handOver(process, "yours");
  transport.write("late");
  transport.disconnect();
  t.deepEqual(transport.handlesSent, [{ receiver: process, message: "yours" }]);
  t.deepEqual([String(transport.value()), protocol.text, producer.stopped], ["bc", "in", true]);
  t.like(protocol.reasons, [{ name: "ConnectionDoneError" }]);
});
