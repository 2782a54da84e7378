import test from "ava";
import { FakeModbusDevice, HttpStub, PostgresStub, testWorker } from "pollwright/testing";
import tenants from "./tenants.ts";

Object.assign(process.env, {
  METRICS_URL: "http://metrics/write",
  BILLING_URL: "postgres://site@billing/site",
});
const { default: site } = await import("./site.ts");
const endpoint = process.env.METER_ENDPOINT || "tcp:127.0.0.1:5021";

async function start() {
  const meter = new FakeModbusDevice({ input: { 12: [0, 10_000] }, holding: { 72: [100, 0] } });
  const network = {
    [endpoint]: meter,
    "http://metrics": new HttpStub(() => ({})),
    "tcp:billing:5432": new PostgresStub(),
  };
  return { meter, worker: await testWorker({ jobs: { tenants, site }, network }) };
}

test("the total goes out as one-minute means, and each tenant's energy for each 15 minutes", async (t) => {
  const { meter, worker } = await start();
  await worker.clock.advance("20m");
  meter.set("holding", 72, [350]);
  await worker.clock.advance("11m");
  const values = (output, name) =>
    worker
      .sent(output)
      .filter((row) => row.name === name)
      .map(({ value }) => value);
  t.deepEqual(values("means", "site_power_watts"), Array(30).fill(3000));
  t.deepEqual(values("billing", "tenant_energy_kwh_increase"), [2.5, 2.5, 2.5]);
  await worker.stop();
});

test("the alarm rises above 20 kW, and clears only below 18 kW", async (t) => {
  const { meter, worker } = await start();
  const alarms = [];
  for (const watts of [19_500, 21_000, 19_500, 17_400]) {
    const tenths = (10 * watts) / 3;
    meter.set("input", 12, [tenths >> 16, tenths & 0xffff]);
    await worker.clock.advance("15s");
    alarms.push(await worker.metric("site_power_high"));
  }
  t.deepEqual(alarms, [0, 1, 1, 0]);
  await worker.stop();
});
