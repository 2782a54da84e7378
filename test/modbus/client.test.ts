import test from "ava";
import { CancelledError, ConfigError, OverloadError } from "pollwright";
import { ModbusClient } from "pollwright/modbus";
import { MemoryReactor } from "pollwright/testing";
import { connect, FRAMINGS, PLC } from "./support.ts";

for (const framing of FRAMINGS) {
  test(`${framing}: every function reaches its own table`, async (t) => {
    const contents = { input: { 65535: 7 }, discrete: { 3: [1, 0, 0, 0, 0, 0, 0, 0, 1] } };
    const { client, finish } = connect(t, { framing, contents });
    await finish(client.writeCoil(4, true));
    await finish(client.writeCoils(5, [false, true]));
    await finish(client.writeRegister(1, 65535));
    await finish(client.writeRegisters(2, Uint16Array.of(1, 2)));
    t.deepEqual(await finish(client.readCoils(3, 4)), [false, true, false, true]);
    t.deepEqual((await finish(client.readDiscreteInputs(3, 9))).map(Number), contents.discrete[3]);
    t.deepEqual(await finish(client.readHoldingRegisters(0, 5)), [100, 65535, 1, 2, 104]);
    t.deepEqual(await finish(client.readInputRegisters(65535, 1)), [7]);
  });

  test(`${framing}: the largest requests and replies fit`, async (t) => {
    const { client, finish } = connect(t, { framing });
    await finish(client.writeRegisters(0, Array(123).fill(9)));
    await finish(client.writeCoils(0, Array(1968).fill(true)));
    t.deepEqual((await finish(client.readHoldingRegisters(0, 125))).slice(122), [9, 223, 224]);
    t.is((await finish(client.readCoils(0, 2000))).indexOf(false), 1968);
  });
}

test("what the protocol cannot carry is refused, and nothing is sent", async (t) => {
  const { client, device, clock } = connect(t);
  const refusals = [
    [() => client.readHoldingRegisters(0, 126), /from 1 to 125, not 126/],
    [() => client.readCoils(0, 0), /from 1 to 2000, not 0/],
    [() => client.readInputRegisters(65535, 2), /pass the last address/],
    [() => client.readInputRegisters("4", 1), /address .* not "4"/],
    [() => client.readInputRegisters(0, 1, { unit: 256 }), /unit .* not 256/],
    ...[65536, -1, 1.5, NaN, undefined, true].map((value) => [
      () => client.writeRegister(0, value),
      /0 to 65535/,
    ]),
    [() => client.writeRegisters(0, Array(124).fill(0)), /1 to 123/],
    [() => client.writeRegisters(0, Array(2)), /not undefined/],
    [() => client.writeCoil(0, "false"), /true, false, 1 or 0/],
  ];
  for (const [call, message] of refusals) await t.throwsAsync(call, { instanceOf: RangeError, message });
  await clock.advance("1s");
  t.is(device.connections, 0);
});

test("an aborted call is not sent, and one in flight keeps the line until its reply", async (t) => {
  const { client, device, read } = connect(t);
  await read(0);
  device.misbehave({ delay: 300 });
  const controller = new AbortController();
  const { signal } = controller;
  const calls = [client.readHoldingRegisters(1, 1, { signal }), client.writeRegister(2, 0, { signal })];
  controller.abort(new Error("enough"));
  calls.push(client.writeRegister(2, 0, { signal }));
  await Promise.all(calls.map((call) => t.throwsAsync(call, { message: "enough" })));
  t.deepEqual(await read(2), [102]);
  t.deepEqual(
    device.requests.map(({ time }) => time),
    [0, 0, 300],
  );
});

test("the queue is bounded, and closing settles all that is in it", async (t) => {
  const { client, device, finish, read } = connect(t);
  await read(0);
  device.misbehave({ silent: true });
  const calls = Promise.allSettled(Array.from({ length: 20_001 }, () => client.readCoils(0, 1)));
  await t.throwsAsync(client.readCoils(0, 1), { instanceOf: OverloadError });
  await finish(client.close());
  t.true((await calls).every(({ reason }) => reason instanceof CancelledError));
  await t.throwsAsync(client.readCoils(0, 1), { instanceOf: CancelledError });
});

test("a write to unit 0 in RTU is a broadcast, which needs no answer", async (t) => {
  const { client, device, finish } = connect(t, { framing: "rtu", contents: { units: { 1: {}, 2: {} } } });
  await finish(client.writeRegister(5, 77, { unit: 0 }));
  t.deepEqual(
    [1, 2].flatMap((unit) => device.get("holding", 5, 1, { unit })),
    [77, 77],
  );
});

test("trace logs the bytes each way", async (t) => {
  const lines = [];
  await connect(t, { trace: true, log: { info: (line) => lines.push(line) } }).read(0);
  t.deepEqual(lines, [
    "sent 00 01 00 00 00 06 01 03 00 00 00 01",
    "received 00 01 00 00 00 05 01 03 02 00 64",
  ]);
});

test("a wrong option is named with its fix", (t) => {
  t.throws(() => new ModbusClient(new MemoryReactor(), PLC, { requestTimout: 5 }), {
    instanceOf: ConfigError,
    message: /did you mean "requestTimeout"/,
  });
});
