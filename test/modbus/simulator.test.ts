import test from "ava";
import { ConfigError } from "pollwright";
import { ModbusClient } from "pollwright/modbus";
import { createReactor } from "pollwright/reactor";
import { FakeModbusDevice } from "pollwright/testing";
import { animateDemoDevice } from "../../src/protocols/modbus/simulator/demo-device.ts";
import { runCli, startCli, tempFolder } from "../support/processes.ts";
import { connect } from "./support.ts";

async function simulate(t, args, options) {
  const simulator = startCli(t, ["simulate", "--listen", "0", ...args], options);
  const [endpoint] = await simulator.waitFor(/tcp:127\.0\.0\.1:\d+/);
  const client = new ModbusClient(createReactor(), endpoint, { requestTimeout: "1m" });
  t.teardown(() => client.close());
  return { simulator, endpoint, client };
}

test("an address that was never set holds 0, or is refused by a strict device", async (t) => {
  const holding = { 200: 1, 202: [2, 3] };
  t.deepEqual(await connect(t, { contents: { holding } }).read(200, 4), [1, 0, 2, 3]);
  const { read } = connect(t, { contents: { holding, strict: true } });
  await t.throwsAsync(read(200, 4), { code: 2, message: /illegal data address/ });
  t.deepEqual(await read(202, 2), [2, 3]);
});

test("a gateway's units have their own tables, and an absent one is exception 11", async (t) => {
  const { device, read } = connect(t, { contents: { units: { 1: {}, 2: {} } } });
  device.set("holding", 0, 5, { unit: 2 });
  t.deepEqual([await read(0), await read(0, 1, { unit: 2 })], [[100], [5]]);
  await t.throwsAsync(read(0, 1, { unit: 3 }), { code: 11 });
});

test("values move with the clock, but what a client wrote stays", async (t) => {
  const { client, clock, finish, read } = connect(t, { contents: { animate: animateDemoDevice } });
  await finish(client.writeRegister(0, 7));
  const before = await read(0, 2);
  await clock.advance("1s");
  const after = await read(0, 2);
  t.deepEqual([before[0], after[0]], [7, 7]);
  t.not(after[1], before[1]);
});

test("a client that speaks another framing is turned away", async (t) => {
  const { read } = connect(t, { framing: "ascii", contents: { framing: "tcp" } });
  await t.throwsAsync(read(0), { message: /connection lost/ });
});

test("a fake device refuses contents and faults that make no sense", (t) => {
  t.throws(() => new FakeModbusDevice({ coils: {} }), { instanceOf: ConfigError, message: /mean "coil"/ });
  t.throws(() => new FakeModbusDevice({ holding: { 0: 230.1 } }), { message: /whole number/ });
  t.throws(() => new FakeModbusDevice({ holding: { 65535: [1, 2] } }), { message: /address/ });
  t.throws(() => new FakeModbusDevice().misbehave({ dealy: 5 }), { message: /mean "delay"/ });
});

test("simulate serves a meter where it says, refuses a port in use, and stops cleanly", async (t) => {
  const { simulator, endpoint, client } = await simulate(t, []);
  const words = await client.readInputRegisters(0, 2);
  const volts = Buffer.from(Uint16Array.from(words).buffer).swap16().readFloatBE();
  t.true(Math.abs(volts - 230) < 3, `${volts} V`);
  t.is((await runCli(t, ["simulate", "--listen", endpoint.slice("tcp:".length)])).code, 2);
  t.is((await simulator.stop()).code, 0);
});

test("simulate --map serves the map's points at their wire addresses", async (t) => {
  const cwd = tempFolder(t, { "map.csv": "name,address,type,scale,unit\nvoltage,30011,uint16,0.1,V\n" });
  const { simulator, client } = await simulate(t, ["--map", "map.csv", "--addresses", "modicon"], { cwd });
  const [tenths] = await client.readInputRegisters(10, 1);
  t.true(Math.abs(tenths - 2300) < 30, `${tenths} tenths of a volt`);
  t.truthy(await simulator.waitFor(/^input +10 +uint16 x 0.1 +voltage, V$/m));
});
