import test from "ava";
import { defineJob, TimeoutError } from "pollwright";
import { modbus, ModbusUnitDownError } from "pollwright/modbus";
import { ConnectError } from "pollwright/reactor";
import { FakeModbusDevice, testWorker } from "pollwright/testing";
import { connect, PLC, polling } from "./support.ts";

const missed = (worker, unit = 1) =>
  worker.metric("pollwright_job_missed_intervals_total", { job_name: `unit${unit}`, reason: "overrun" });

test("a mute connection is replaced after three requests", async (t) => {
  const { device, read } = connect(t);
  await read(0);
  device.misbehave({ silent: true, times: 3 });
  for (let request = 0; request < 3; request++) {
    t.is(device.connections, 1);
    await t.throwsAsync(read(0), { instanceOf: TimeoutError });
  }
  t.deepEqual(await read(1), [101]);
  t.deepEqual([device.connections, device.openConnections], [2, 1]);
});

test("a mute gateway is replaced without waiting for each of its units", async (t) => {
  const units = [1, 2, 3, 4, 5, 6, 7, 8];
  const { worker, device, clock } = await polling({ units });
  await clock.advance("2s");
  device.misbehave({ silent: true });
  await clock.advance("4s");
  t.is(device.connections, 2);
  await clock.advance("5m");
  device.behave();
  await clock.advance("4s");
  for (const unit of units) t.is(await worker.metric("pollwright_modbus_unit_up", { unit }), 1);
  await worker.stop();
});

for (const [framing, fault] of [
  ["tcp", { silent: true }],
  ["tcp", { exception: 11, delay: 500 }],
  ["rtu", { silent: true }],
]) {
  test(`${framing}: a dead unit (${Object.keys(fault)[0]}) backs off, and the others go on`, async (t) => {
    const { worker, device, clock, runs } = await polling({ framing, units: [1, 2, 3], requestTimeout: 800 });
    const isUp = (unit) => worker.metric("pollwright_modbus_unit_up", { unit });
    await clock.advance("2s");
    device.misbehave({ ...fault, unit: 2 });
    await clock.advance("298s");
    t.deepEqual([await runs("ok", 1), await runs("ok", 3), device.connections], [300, 300, 1]);
    t.true(device.requests.filter(({ unit }) => unit === 2).length < 20);
    t.deepEqual([await isUp(1), await isUp(2), await worker.metric("pollwright_connection_up")], [1, 0, 1]);
    device.behave();
    await clock.advance("32s");
    t.is(await isUp(2), 1);
    await worker.stop();
  });
}

test("dead units do not cost a seldom asked unit its connection", async (t) => {
  const { device, read } = connect(t);
  await read(0);
  device.misbehave({ silent: true, times: 6 });
  for (const unit of [2, 3, 4, 2, 3, 4])
    await t.throwsAsync(read(0, 1, { unit }), { instanceOf: TimeoutError });
  await t.throwsAsync(read(0, 1, { unit: 2 }), { instanceOf: ModbusUnitDownError, message: /no reply/ });
  t.deepEqual([await read(0), device.connections], [[100], 1]);
});

test("units take turns, however many requests one of them has", async (t) => {
  const { client, device, finish, read } = connect(t);
  await read(0);
  device.misbehave({ delay: 600 });
  const calls = [1, 1, 1, 1, 2, 2, 3].map((unit, at) => client.readHoldingRegisters(at, 1, { unit }));
  t.deepEqual((await finish(Promise.all(calls))).flat(), [100, 101, 102, 103, 104, 105, 106]);
  t.is(
    device.requests
      .slice(1)
      .map(({ unit }) => unit)
      .join(""),
    "1231211",
  );
});

test("the pauses suit a device that is deaf at first and between requests", async (t) => {
  const { client, device, network, finish, read } = connect(t, {
    pauseAfterConnect: "3s",
    pauseBetweenRequests: 50,
  });
  device.misbehave({ deafAfterConnect: "3s", deafAfterRequest: 50 });
  await finish(Promise.all([0, 1, 2].map((address) => client.readHoldingRegisters(address, 1))));
  network.drop(PLC);
  await read(0);
  t.deepEqual(
    device.requests.map(({ time }) => time),
    [3000, 3050, 3100, 6100],
  );
});

test("jobs share one connection, with one request in flight", async (t) => {
  const { worker, device, clock } = await polling({
    units: [1, 2, 3, 4],
    fault: { maxClients: 1, delay: 240 },
  });
  await clock.advance("10s");
  const gaps = device.requests.slice(1).map(({ time }, at) => time - device.requests[at].time);
  t.true(Math.min(...gaps) >= 240);
  t.deepEqual([device.connections, device.requests.length > 35], [1, true]);
  await worker.stop();
});

test("closeAfterPoll connects once for each run, and leaves the device free between runs", async (t) => {
  const device = new FakeModbusDevice();
  device.misbehave({ maxClients: 1 });
  const job = defineJob({
    every: "10s",
    align: true,
    use: { plc: modbus(PLC, { closeAfterPoll: true }) },
    async run({ use }) {
      await use.plc.readCoils(0, 1);
      await use.plc.readCoils(1, 1);
    },
  });
  const worker = await testWorker({ jobs: { job }, network: { [PLC]: device }, wallTime: 1 });
  t.is(device.connections, 0);
  await worker.clock.advance("35s");
  t.deepEqual([device.connections, device.openConnections, device.requests.length], [3, 0, 6]);
  t.is(await worker.metric("pollwright_connection_up"), 1);
  await worker.stop();
});

for (const fault of [{ maxClients: 0 }, { hangUp: true }]) {
  test(`backoff keeps growing for a device that accepts and closes (${Object.keys(fault)})`, async (t) => {
    const { worker, device, clock, runs } = await polling({ fault });
    await clock.advance("3m");
    const early = device.connections;
    await clock.advance("2m");
    t.true(early < 25 && device.connections - early <= 6, `${early}, then ${device.connections}`);
    t.deepEqual([await runs("ok"), await missed(worker)], [0, 0]);
    await worker.stop();
  });
}

test("a device that closes idle connections costs no poll", async (t) => {
  const { worker, device, clock, runs } = await polling({ every: "20s", fault: { closeWhenIdle: "3s" } });
  await clock.advance("10m");
  t.true(device.connections > 30);
  t.deepEqual([await runs("ok"), await runs("error")], [30, 0]);
  await worker.stop();
});

test("a read that crosses the device's close is repeated once", async (t) => {
  const { device, read } = connect(t);
  await read(0);
  device.misbehave({ hangUp: true, times: 1 });
  t.deepEqual(await read(1), [101]);
  device.misbehave({ hangUp: true });
  await t.throwsAsync(read(1), { message: /connection closed/ });
  t.is(device.requests.length, 5);
});

for (const outage of ["crash", "hold"]) {
  test(`during an outage (${outage}) a poll fails within its timeout, and none piles up`, async (t) => {
    const { worker, clock, network, runs } = await polling({ requestTimeout: 900 });
    await clock.advance("2s");
    network[outage](PLC);
    await clock.advance("2m");
    t.true((await runs("error")) >= 119);
    t.is(await missed(worker), 0);
    t.is(await worker.metric("pollwright_connection_up"), 0);
    t.is(await worker.metric("pollwright_modbus_unit_up"), 0);
    await worker.stop();
  });
}

test("a slow connection and a silent device share one timeout", async (t) => {
  const { device, clock, network, read } = connect(t);
  device.misbehave({ silent: true });
  network.hold(PLC);
  clock.callLater(700, () => network.release(PLC));
  await t.throwsAsync(read(0), { instanceOf: TimeoutError, message: /within 1s \(700ms of it went on conn/ });
  t.is(clock.now(), 1000);
  await t.throwsAsync(read(0), { message: /no reply within 1s$/ });
  t.is(clock.now(), 2000);
});

for (const outage of ["silent", "unreachable"]) {
  test(`a read that is repeated keeps its deadline, if the device is then ${outage}`, async (t) => {
    const { device, clock, network, read } = connect(t);
    await read(0);
    device.misbehave({ silent: true });
    clock.callLater(900, () => {
      network.drop(PLC);
      if (outage === "unreachable") network.hold(PLC);
    });
    await t.throwsAsync(read(0), { instanceOf: outage === "silent" ? TimeoutError : ConnectError });
    t.is(clock.now(), 1000);
  });
}

test("after a slow connection, a write and a read without ids get their whole timeout", async (t) => {
  for (const [framing, method] of [
    ["tcp", "writeRegister"],
    ["rtu", "readHoldingRegisters"],
  ]) {
    const { client, device, clock, network, finish } = connect(t, { framing });
    device.misbehave({ delay: 900 });
    network.hold(PLC);
    clock.callLater(700, () => network.release(PLC));
    await finish(client[method](0, 1));
    t.is(clock.now(), 1600);
  }
});

test("a refused connection is reported at once, with its cause", async (t) => {
  const { clock, network, read } = connect(t);
  network.refuse(PLC);
  await t.throwsAsync(read(0), { instanceOf: ConnectError, message: /register 0 of unit 1 .*ECONNREFUSED/ });
  t.is(clock.now(), 0);
});

test("after days away, whatever has the name is polled, by one loop", async (t) => {
  const { worker, clock, network } = await polling({ every: "1h", maxReconnectDelay: "20m" });
  network.crash(PLC);
  await clock.advance("3d");
  const successor = new FakeModbusDevice({ holding: { 7: 42 } });
  network.serve(PLC, successor);
  network.restart(PLC);
  await clock.advance("10h");
  t.deepEqual(
    [successor.requests.length, successor.connections, await worker.metric("reading")],
    [10, 1, 42],
  );
  await worker.stop();
});

test("a week of failures leaves timers and series flat, and the log short", async (t) => {
  const { worker, device, clock, network } = await polling({ every: "10m", fault: { silent: true } });
  const footprint = async () => [
    clock.statistics().pendingCalls,
    network.openConnections().length,
    (await worker.metrics()).split("\n").length,
  ];
  await clock.advance("1d");
  const afterOneDay = await footprint();
  await clock.advance("6d");
  t.deepEqual(await footprint(), afterOneDay);
  device.behave();
  await clock.advance("10m");
  const lines = worker.logs.filter(({ job }) => job).map(({ msg }) => msg);
  t.regex(lines[0], /no reply within 1s/);
  t.regex(lines.at(-2), /failed \d+ times/);
  t.regex(lines.at(-1), /recovered after 1008 /);
  t.true(lines.length < 7 * 24 + 10);
  await worker.stop();
});
