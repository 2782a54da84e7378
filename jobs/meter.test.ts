import test from "ava";
import { FakeModbusDevice, testWorker } from "pollwright/testing";
import meter from "./meter.ts";

const endpoint = process.env.METER_ENDPOINT || "tcp:127.0.0.1:5021";

async function start() {
  const device = new FakeModbusDevice({
    // 230.5 as a float32 for phase L1, and 49.98 Hz.
    input: { 0: [0x4366, 0x8000], 14: 4998 },
    // 100,000 hundredths of a kWh, with the low word first.
    holding: { 72: [0x86a0, 0x0001] },
  });
  return { device, worker: await testWorker({ jobs: { meter }, network: { [endpoint]: device } }) };
}

test("it exports the meter's readings", async (t) => {
  const { worker } = await start();
  await worker.clock.advance("1s");

  t.is(await worker.metric("meter_voltage_volts", { phase: "L1" }), 230.5);
  t.is(await worker.metric("meter_frequency_hertz"), 49.98);
  t.is(await worker.metric("meter_energy_kwh"), 1000);
  await worker.stop();
});

test("readings go while the meter is silent, and come back after", async (t) => {
  const { device, worker } = await start();
  await worker.clock.advance("1s");

  device.misbehave({ silent: true });
  await worker.clock.advance("10m");
  t.is(await worker.metric("meter_energy_kwh"), undefined);

  device.behave();
  await worker.clock.advance("1m");
  t.is(await worker.metric("meter_energy_kwh"), 1000);
  await worker.stop();
});
