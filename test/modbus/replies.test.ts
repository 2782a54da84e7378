import test from "ava";
import { TimeoutError } from "pollwright";
import { ModbusExceptionError, ModbusFrameError } from "pollwright/modbus";
import { Protocol } from "pollwright/reactor";
import { connect, FRAMINGS, hex, polling } from "./support.ts";

const discarded = (worker, reason) => worker.metric("pollwright_modbus_discarded_replies_total", { reason });

/** A device that answers each request with the next of these, where TT TT is the transaction id. */
function scripted(...replies) {
  return () =>
    new (class extends Protocol {
      dataReceived(request) {
        this.transport.write(hex(replies.shift().replaceAll("TT TT", request.toString("hex", 0, 2))));
      }
    })();
}

for (const framing of FRAMINGS) {
  test(`${framing}: a late reply never lands on the next request`, async (t) => {
    for (const delay of [1000, 1001, 1500, 1999, 2050, 5000]) {
      const { client, device, finish, read } = connect(t, { framing });
      device.misbehave({ delay: 200 });
      device.misbehave({ delay, times: 1 });
      const [first, second] = await finish(
        Promise.allSettled([client.readHoldingRegisters(1, 1), client.readHoldingRegisters(2, 1)]),
      );
      t.true(first.reason instanceof TimeoutError);
      t.deepEqual(second.value, [102]);
      for (let address = 3; address < 30; address++) t.deepEqual(await read(address), [100 + address]);
    }
  });

  test(`${framing}: a reply may be split anywhere`, async (t) => {
    const { device, read } = connect(t, { framing, contents: { holding: { 0: [0, 1234] } } });
    for (let splitAt = 1; splitAt < 19; splitAt++) {
      device.misbehave({ splitAt, times: 1 });
      t.deepEqual(await read(0, 2), [0, 1234]);
    }
    t.is(device.connections, 1);
  });

  test(`${framing}: filler, echoes, duplicates and heartbeats cost no poll`, async (t) => {
    const fillers = [
      [0],
      [0, 0, 0, 0],
      [255, 255, 255],
      "\r\n",
      "PING:",
      [9, 3, 200],
      [0, 0, 0, 0, 0, 64, 1],
    ];
    const faults = [{ echo: true }, { duplicate: true }, ...fillers.map((filler) => ({ filler }))];
    const { device, clock, read } = connect(t, { framing });
    for (const fault of faults) {
      for (const splitAt of [1, 2, 5, 9, 100]) {
        device.misbehave({ ...fault, splitAt, times: 1 });
        t.deepEqual(await read(splitAt), [100 + splitAt], JSON.stringify(fault));
        await clock.advance(10);
        device.send("www.usr.cn");
        await clock.advance(10);
        t.deepEqual(await read(0, 2), [100, 101]);
      }
    }
    t.is(device.connections, 1);
  });

  test(`${framing}: too many or too few bytes fail that read, and both sizes are named`, async (t) => {
    const { device, read } = connect(t, { framing });
    for (const extraBytes of [2, 1, -1, -4]) {
      device.misbehave({ extraBytes, times: 1 });
      const message = new RegExp(`asked for 4 bytes, and the device sent ${4 + extraBytes}$`);
      await t.throwsAsync(read(0, 2), { instanceOf: ModbusFrameError, message });
      t.deepEqual(await read(5), [105]);
    }
  });

  test(`${framing}: a reply that stops short is not completed by the next`, async (t) => {
    const { device, read } = connect(t, { framing });
    device.misbehave({ truncateAt: 10, times: 1 });
    await t.throwsAsync(read(0, 4), { instanceOf: TimeoutError, message: /only 10 of \d+ bytes/ });
    t.deepEqual(await read(5, 2), [105, 106]);
  });

  test(`${framing}: another unit's id is refused, and the error names the option that accepts it`, async (t) => {
    const strict = connect(t, { framing });
    strict.device.misbehave({ answerAs: 9 });
    await t.throwsAsync(strict.read(0), { instanceOf: ModbusFrameError, message: /unit 9.*ignoreUnitId/ });

    const { device, read } = connect(t, { framing, ignoreUnitId: true });
    device.misbehave({ answerAs: 9 });
    t.deepEqual(await read(0), [100]);
    device.misbehave({ delay: 1100, times: 1 });
    await t.throwsAsync(read(1), { instanceOf: TimeoutError });
    t.deepEqual(await read(2), [102]);
    t.is(device.connections, 2);
  });

  test(`${framing}: an echo does not pass for the confirmation of a write`, async (t) => {
    for (const echo of [true, false]) {
      const { client, device, finish, read } = connect(t, { framing, echo });
      device.misbehave({ echo: true });
      if (!echo) await read(0);
      await finish(client.writeRegister(0, 1));
      device.misbehave({ exception: 4 });
      await t.throwsAsync(finish(client.writeRegister(0, 2)), { code: 4 });
    }
  });
}

test("a late reply in one chunk with the current one is dropped by its id, and counted", async (t) => {
  const { worker, device, clock, runs } = await polling({ requestTimeout: 500 });
  device.misbehave({ withNextReply: true, times: 1 });
  await clock.advance("1s");
  device.set("holding", 7, 42);
  await clock.advance("1s");
  t.is(await worker.metric("reading"), 42);
  t.deepEqual([await runs("error"), await runs("ok"), await discarded(worker, "late")], [1, 1, 1]);
  t.is(device.connections, 1);
  await worker.stop();
});

test("on a shared RTU line, only the unit that timed out waits out the quiet period", async (t) => {
  const contents = { units: { 1: {}, 2: { holding: { 2: 22 } } } };
  const { client, device, finish, read } = connect(t, { framing: "rtu", contents, quietPeriod: "3s" });
  await read(0, 1, { unit: 2 });
  device.misbehave({ delay: 400 });
  device.misbehave({ delay: 1200, times: 1 });
  await t.throwsAsync(read(1), { instanceOf: TimeoutError });
  const next = [client.readHoldingRegisters(2, 1), client.readHoldingRegisters(2, 1, { unit: 2 })];
  t.deepEqual(await finish(Promise.all(next)), [[102], [22]]);
  t.like(device.requests.slice(2), [
    { unit: 2, time: 1000 },
    { unit: 1, time: 4000 },
  ]);
  t.is(device.connections, 1);
});

for (const framing of ["rtu", "ascii"]) {
  test(`${framing}: a reply that fails its checksum gives no value`, async (t) => {
    const { device, read } = connect(t, { framing });
    device.misbehave({ corrupt: true, times: 1 });
    await t.throwsAsync(read(0), { instanceOf: ModbusFrameError, message: /checksum/ });
    t.deepEqual(await read(1), [101]);
  });
}

for (const transactionId of [0, "swapped"]) {
  test(`transaction id ${transactionId} is refused, and the error names the option that accepts it`, async (t) => {
    const strict = connect(t);
    strict.device.misbehave({ transactionId });
    await t.throwsAsync(strict.read(0), { instanceOf: ModbusFrameError, message: /ignoreTransactionId/ });

    const { device, read } = connect(t, { ignoreTransactionId: true });
    device.misbehave({ transactionId, delay: 200 });
    t.deepEqual(await read(0), [100]);
    device.misbehave({ delay: 1100, times: 1 });
    await t.throwsAsync(read(1), { instanceOf: TimeoutError });
    t.deepEqual(await read(2), [102]);
    t.is(device.connections, 2);
  });
}

test("units 0 and 255 are sent as given", async (t) => {
  const { device, read } = connect(t, { unit: 0 });
  t.deepEqual([await read(0), await read(1, 1, { unit: 255 })], [[100], [101]]);
  t.like(device.requests, [{ unit: 0 }, { unit: 255 }]);
});

test("an exception with a wrong length counts at once, and the next request works", async (t) => {
  for (const exception of ["04 01 83 02", "04 01 83 02 00", "02 01 83 02", "06 01 83 02"]) {
    const peer = scripted(`TT TT 00 00 00 ${exception}`, "TT TT 00 00 00 05 01 03 02 04 d2");
    const { clock, read } = connect(t, { peer });
    const error = await t.throwsAsync(read(0), { instanceOf: ModbusExceptionError });
    t.like(error, { code: 2, functionCode: 3, unit: 1 });
    t.deepEqual(await read(0), [1234]);
    t.is(clock.now(), 0);
  }
});

test("a frame that nobody asked for is passed over, even if its data looks like the answer", async (t) => {
  const decoy = "TT TT 00 00 00 05 01 03 02 ff ff 00";
  const peer = scripted(`77 77 00 00 00 0f 01 03 0c ${decoy} TT TT 00 00 00 05 01 03 02 04 d2`);
  t.deepEqual(await connect(t, { peer }).read(0), [1234]);
});

test("a reply to another function, or with lengths that disagree, gives no value", async (t) => {
  const peer = scripted("TT TT 00 00 00 05 01 04 02 00 01", "TT TT 00 00 00 05 01 03 04 00 01");
  const { read } = connect(t, { peer });
  await t.throwsAsync(read(0), { instanceOf: ModbusFrameError, message: /function 4, not 3/ });
  await t.throwsAsync(read(0), { instanceOf: ModbusFrameError, message: /2 bytes.*declared 4/ });
});

test("a write that is confirmed wrongly fails, and says what differs", async (t) => {
  for (const [method, value, reply, message] of [
    ["writeRegister", 9, "06 01 06 00 01 00 08", /the value 8, not 9; the write may have been carried out/],
    ["writeRegister", 9, "06 01 06 00 02 00 09", /address 2, not 1/],
    ["writeRegisters", [9, 9], "06 01 10 00 01 00 01", /a count of 1, not 2/],
    ["writeRegister", 9, "04 01 06 00 01", /has 3 bytes, not 5/],
  ]) {
    const { client, finish } = connect(t, { peer: scripted(`TT TT 00 00 00 ${reply}`) });
    await t.throwsAsync(finish(client[method](1, value)), { instanceOf: ModbusFrameError, message });
  }
});

test("a flood of junk ends the connection, and the following polls succeed", async (t) => {
  const { worker, device, clock, runs } = await polling();
  device.send(Buffer.alloc(1_000_000, "junk"));
  await clock.advance("5s");
  t.deepEqual([await runs("ok"), device.connections, await discarded(worker, "noise")], [5, 2, 1]);
  await worker.stop();
});

test("a busy device is asked again within the read's deadline", async (t) => {
  const { device, clock, read } = connect(t);
  device.misbehave({ exception: 6, times: 3 });
  t.deepEqual(await read(0), [100]);
  t.is(clock.now(), 300);
  device.misbehave({ exception: 6 });
  await t.throwsAsync(read(0), { code: 6 });
  t.is(clock.now(), 1200);
});

test("busyRetries and busyRetryDelay set the repeats", async (t) => {
  const { device, read } = connect(t, { busyRetries: 2, busyRetryDelay: "2s" });
  device.misbehave({ exception: 6 });
  await t.throwsAsync(read(0), { code: 6 });
  t.deepEqual(
    device.requests.map(({ time }) => time),
    [0, 2000, 4000],
  );
});

test("a write is never repeated", async (t) => {
  for (const fault of [{ exception: 6 }, { silent: true }, { hangUp: true }]) {
    const { client, device, clock, finish, read } = connect(t, { busyRetries: 5 });
    await read(0);
    device.misbehave({ ...fault, times: 1 });
    await t.throwsAsync(finish(client.writeRegister(0, 1)), { message: /busy|may have been carried out/ });
    await clock.advance("1m");
    t.is(device.requests.length, 2);
  }
});

test("a whole reply whose header claims more gives no value, and the error says so", async (t) => {
  const { read } = connect(t, { peer: scripted("TT TT 00 00 00 06 01 03 02 00 07") });
  await t.throwsAsync(read(0), { message: /11 bytes of a frame that claims to be longer/ });
});
