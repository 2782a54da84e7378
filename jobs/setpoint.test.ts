import test from "ava";
import { InputError } from "pollwright";
import { FakeModbusDevice, testWorker } from "pollwright/testing";
import setpoint from "./setpoint.ts";

const endpoint = process.env.PLC_ENDPOINT || "tcp:127.0.0.1:5020";

async function start(t) {
  const device = new FakeModbusDevice({ holding: { 100: [180] } });
  const worker = await testWorker({ jobs: { setpoint }, network: { [endpoint]: device } });
  t.teardown(() => worker.stop());
  return { device, worker };
}

test("it writes tenths of a degree", async (t) => {
  const { device, worker } = await start(t);

  t.deepEqual(await worker.call("setpoint", { celsius: 21.54 }), { celsius: 21.5 });
  t.deepEqual(device.get("holding", 100), [215]);
});

test("a value out of range never reaches the device", async (t) => {
  const { device, worker } = await start(t);

  await t.throwsAsync(worker.call("setpoint", { celsius: 95 }), {
    instanceOf: InputError,
    message: /celsius/,
  });
  t.deepEqual(device.requests, []);
});

test("a value that the device does not keep is an error with a code", async (t) => {
  const { device, worker } = await start(t);
  device.misbehave({ delay: "100ms", times: 1 });
  worker.clock.callLater("50ms", () => device.set("holding", 100, 180));

  await t.throwsAsync(worker.call("setpoint", { celsius: 25 }), { code: "NOT_KEPT" });
});
