import { createSocket } from "node:dgram";
import { once } from "node:events";
import test from "ava";
import { TimeoutError } from "pollwright";
import { modbus, ModbusClient, ModbusSimulator, pollModbus } from "pollwright/modbus";
import { createReactor } from "pollwright/reactor";
import { FakeModbusDevice, MemoryReactor, testWorker } from "pollwright/testing";
import { FRAMINGS as WIRE } from "../../src/protocols/modbus/wire/framings.ts";
import { ReplyMatcher } from "../../src/protocols/modbus/wire/reply-matcher.ts";
import { runCli, startCli } from "../support/processes.ts";
import { connect, FRAMINGS, hex } from "./support.ts";

const endpoint = "udp:127.0.0.1:5020";

test("a job polls over UDP through an outage, and TCP on the same port is another endpoint", async (t) => {
  const points = { level: { table: "holding", address: 0, type: "uint16" } };
  const network = {
    [endpoint]: new FakeModbusDevice({ holding: { 0: 5 } }),
    "tcp:127.0.0.1:5020": new FakeModbusDevice({ holding: { 0: 6 } }),
  };
  const worker = await testWorker({ jobs: { tank: pollModbus({ endpoint, every: "1s", points }) }, network });
  const levelAfter = (time) => worker.clock.advance(time).then(() => worker.metric("level"));
  t.is(await levelAfter("2s"), 5);
  for (const [begin, end] of [
    ["hold", "release"],
    ["crash", "restart"],
  ]) {
    worker.network[begin](endpoint);
    t.is(await levelAfter("10s"), undefined);
    worker.network[end](endpoint);
    t.is(await levelAfter("30s"), 5);
  }
  await worker.stop();
});

for (const options of [...FRAMINGS.map((framing) => ({ framing })), { ignoreTransactionId: true }]) {
  test(`${Object.entries(options)}: a datagram that is lost, or however late, answers no other request`, async (t) => {
    const { device, read } = connect(t, { endpoint, ...options });
    await read(0, 1, { unit: 2 });
    for (const fault of [{ silent: true }, { delay: 1200 }, { delay: 2200 }]) {
      device.misbehave({ delay: 500 });
      device.misbehave({ ...fault, times: 1 });
      await t.throwsAsync(read(7), { instanceOf: TimeoutError });
      t.deepEqual([await read(8), await read(9), await read(10)], [[108], [109], [110]]);
    }
  });
}

test("requests that wait while the port changes keep their whole timeout", async (t) => {
  const { client, device, finish } = connect(t, { endpoint, ignoreTransactionId: true });
  device.misbehave({ delay: 600 });
  const reads = [1, 2, 3, 4].map((address) => client.readHoldingRegisters(address, 1));
  t.deepEqual((await finish(Promise.all(reads))).flat(), [101, 102, 103, 104]);
  t.true(device.connections >= 4);
});

test("a datagram that was cut short is not completed by the next", async (t) => {
  const { client, device, clock, finish } = connect(t, { endpoint });
  device.misbehave({ truncateAt: 9, times: 1 });
  const failed = t.throwsAsync(client.readHoldingRegisters(7, 1), { message: /bytes that do not answer it/ });
  await clock.advance(10);
  device.send(hex("0063"));
  await finish(failed);
  t.deepEqual(await finish(client.readHoldingRegisters(8, 1)), [108]);
  t.is(device.connections, 1);
});

test("no transaction id is used twice on one port", (t) => {
  const matcher = new ReplyMatcher(WIRE.tcp, { datagrams: true }, () => {});
  const ids = [];
  while (!matcher.needsNewPort) ids.push(matcher.ask(1, hex("03 0000 0001")).readUInt16BE(0));
  t.deepEqual([ids.length, new Set(ids).size], [65535, 65535]);
});

test("the spellings of an endpoint are one, and a wrong one says what to write", (t) => {
  for (const text of ["udp:PLC:502", " UDP://plc:502/", "udp:port=502:host=plc"])
    t.is(modbus(text).key, "udp:plc:502");
  t.is(modbus("udp:[fd00::1]:502").key, "udp:[fd00::1]:502");
  for (const text of ["udp:plc", "udp:502", "udp:fd00::1:502"])
    t.regex(modbus(text).faults[0], /udp:HOST:PORT/);
  t.regex(modbus("udp:plc:70000").faults[0], /port must be/);
});

test("the simulator listens on the fake network", async (t) => {
  const reactor = new MemoryReactor();
  const port = await new ModbusSimulator({ holding: { 0: 5 } }).listen(reactor, "udp:0:interface=127.0.0.1");
  const client = new ModbusClient(reactor, port.getHost().name);
  t.deepEqual(await reactor.clock.advanceUntil(client.readHoldingRegisters(0, 1)), [5]);
});

async function bound(t) {
  const socket = createSocket("udp4").bind(0, "127.0.0.1");
  t.teardown(() => socket.close());
  await once(socket, "listening");
  return socket;
}

function realClient(t, port, options) {
  const client = new ModbusClient(createReactor(), `udp:localhost:${port}`, {
    requestTimeout: "30s",
    ...options,
  });
  t.teardown(() => client.close());
  return client;
}

for (const framing of ["tcp", "rtu"]) {
  test(`${framing}: on real sockets, neither a stranger nor a copy of the last reply is believed`, async (t) => {
    const [device, stranger] = [await bound(t), await bound(t)];
    const send = (socket, { bytes, port }) =>
      new Promise((sent) => socket.send(bytes, port, "127.0.0.1", sent));
    let last;
    device.on("message", async (data, { port }) => {
      const request = WIRE[framing].scanRequest(data, 0);
      const reply = (value) => ({ port, bytes: WIRE[framing].wrap(request, Buffer.of(3, 2, 0, value)) });
      await send(stranger, reply(99));
      if (last) await send(device, last);
      await send(device, (last = reply(request.pdu[2])));
    });
    const client = realClient(t, device.address().port, { framing });
    for (const address of [1, 2, 3]) t.deepEqual(await client.readHoldingRegisters(address, 1), [address]);
  });
}

test("a port where nothing listens fails at once, and says so", async (t) => {
  const port = await new ModbusSimulator().listen(createReactor(), "udp:127.0.0.1:0");
  await port.stopListening();
  const client = realClient(t, port.getHost().name.split(":")[2]);
  await t.throwsAsync(client.readCoils(0, 1), { message: /nothing listens on that UDP port/ });
});

test("simulate and read speak UDP", async (t) => {
  const simulator = startCli(t, ["simulate", "--listen", "udp:127.0.0.1:0"]);
  const [address] = await simulator.waitFor(/udp:127\.0\.0\.1:\d+/);
  const { stdout } = await runCli(t, ["read", address, 0, "--table", "coil", "--count", 1, "--json"]);
  t.deepEqual(JSON.parse(stdout).values, [true]);
  t.is((await simulator.stop()).code, 0);
});
