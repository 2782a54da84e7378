import test from "ava";
import { pollModbus } from "pollwright/modbus";
import { Protocol } from "pollwright/reactor";
import { FakeModbusDevice, testWorker } from "pollwright/testing";
import { FRAMINGS } from "../../src/protocols/modbus/wire/framings.ts";
import { tempFolder } from "../support/processes.ts";
import { connect, PLC } from "./support.ts";

/** Each register holds its address. `plan` gives what to send, and after how long. */
const device = (framing, plan) => ({
  buildProtocol: (_, clock) =>
    new (class extends Protocol {
      dataReceived(bytes) {
        const request = FRAMINGS[framing].scanRequest(bytes, 0);
        const address = request.pdu.readUInt16BE(1);
        for (const [delay, pdu] of plan(address, [3, 2, 0, address]))
          clock.callLater(delay, () =>
            this.transport.write(FRAMINGS[framing].wrap(request, Buffer.from(pdu))),
          );
      }
    })(),
});

for (const options of [
  { framing: "rtu" },
  { framing: "ascii" },
  { framing: "tcp", ignoreTransactionId: true },
]) {
  for (const code of [5, 11]) {
    test(`${options.framing}: data that follows exception ${code} lands on no other request`, async (t) => {
      const peer = device(options.framing, (address, reply) =>
        address === 10
          ? [
              [1, [0x83, code]],
              [20, reply],
            ]
          : [[50, reply]],
      );
      const { read } = connect(t, { ...options, peer });
      await t.throwsAsync(read(10), { code });
      t.deepEqual([await read(20), await read(30)], [[20], [30]]);
    });
  }

  test(`${options.framing}: a line that has seen a reply's copy waits for the next ones`, async (t) => {
    const point = (address) => ({ table: "holding", address, type: "uint16" });
    const meter = pollModbus({
      endpoint: PLC,
      every: "1s",
      ...options,
      points: { a: point(10), b: point(20), c: point(30) },
    });
    const peer = device(options.framing, (_, reply) => [
      [50, reply],
      [55, reply],
    ]);
    const worker = await testWorker({ jobs: { meter }, network: { [PLC]: peer } });
    await worker.clock.advance("2s");
    for (let polls = 0; polls < 10; polls++) t.deepEqual(await worker.call("meter"), { a: 10, b: 20, c: 30 });
    t.is(worker.logs.filter(({ msg }) => msg.includes('pauseBetweenRequests: "20ms"')).length, 1);
  });
}

test("what a map's reader left out is logged once for a fleet", async (t) => {
  const file = `${tempFolder(t, { "map.csv": "name,address,type,Colour\na,0,u16,red" })}/map.csv`;
  const map = { file, addresses: "wire", table: "holding" };
  const fleet = [1, 2].map((unit) =>
    pollModbus({ name: `unit${unit}`, endpoint: PLC, unit, every: "1s", map }),
  );
  const worker = await testWorker({ jobs: { fleet }, network: { [PLC]: new FakeModbusDevice({}) } });
  await worker.clock.advance("5s");
  t.deepEqual(
    worker.logs.filter(({ level }) => level === "warn").map(({ msg }) => msg),
    [`${file}: columns not read: Colour`],
  );
  await worker.stop();
});

for (const [framing, ignoreTransactionId] of [["rtu"], ["ascii"], ["tcp", true]]) {
  test(`${framing}: a frame that began before a request is not its answer`, async (t) => {
    const { client, device, clock, finish, read } = connect(t, { framing, ignoreTransactionId });
    await read(0);
    const stale = FRAMINGS[framing].wrap({ id: 1, unit: 1 }, Buffer.of(3, 2, 0, 99));
    device.send(stale.subarray(0, 4));
    await clock.advance(10);
    device.misbehave({ delay: 50 });
    const reading = client.readHoldingRegisters(7, 1);
    await clock.advance(10);
    device.send(stale.subarray(4));
    t.deepEqual(await finish(reading), [107]);
  });
}
