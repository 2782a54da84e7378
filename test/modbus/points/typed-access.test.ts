import test from "ava";
import { defineJob } from "pollwright";
import { modbus, ModbusValueError, readPoint, writePoint } from "pollwright/modbus";
import { FakeModbusDevice, testWorker } from "pollwright/testing";
import { endpoint, holding } from "./support.ts";

async function withDevice(t, contents, act) {
  const device = new FakeModbusDevice(contents);
  const job = defineJob({ use: { plc: modbus(endpoint) }, run: ({ use }) => act(use.plc, device) });
  const worker = await testWorker({ jobs: { job }, network: { [endpoint]: device } });
  t.teardown(() => worker.stop());
  await worker.call("job");
  return device.requests.map(({ functionCode, address, values }) => [functionCode, address, values]);
}

test("a write takes the function that fits its size", async (t) => {
  const requests = await withDevice(t, {}, async (plc) => {
    await writePoint(plc, holding(1, "int16", { scale: 0.1 }), -21.5);
    await writePoint(plc, holding(2, "float32", { order: "CDAB" }), 1.5);
    await writePoint(plc, holding(4), 7, { multiple: true });
    await writePoint(plc, { table: "coil", address: 5 }, false);
    await writePoint(plc, { table: "coil", address: 6 }, true, { multiple: true });
  });
  t.deepEqual(requests, [
    [6, 1, [0xff29]],
    [16, 2, [0, 0x3fc0]],
    [16, 4, [7]],
    [5, 5, [false]],
    [15, 6, [true]],
  ]);
});

test("what was written reads back, by the device's own scale register", async (t) => {
  const limit = holding(0, "uint16", { scaleRegister: 3 });
  await withDevice(t, { holding: { 3: 0xfffe } }, async (plc, device) => {
    await writePoint(plc, limit, 75.25);
    t.deepEqual(device.get("holding", 0), [7525]);
    t.is(await readPoint(plc, limit), 75.25);
    device.set("holding", 3, 0x8000);
    t.is(await readPoint(plc, limit), null);
    await t.throwsAsync(writePoint(plc, limit, 1), { message: /nothing was written/ });
  });
});

test("nothing is sent for a value that does not fit, or a point that cannot be written", async (t) => {
  const requests = await withDevice(t, {}, async (plc) => {
    await t.throwsAsync(writePoint(plc, holding(0), 70000), { instanceOf: ModbusValueError });
    await t.throwsAsync(writePoint(plc, { ...holding(0), table: "input" }, 1), {
      message: /cannot be written/,
    });
    await t.throwsAsync(writePoint(plc, holding(0, "bool", { bit: 1 }), true), { message: /written alone/ });
    await t.throwsAsync(writePoint(plc, holding(0, "int8", { byte: "low" }), 1), {
      message: /written alone/,
    });
  });
  t.deepEqual(requests, []);
});
