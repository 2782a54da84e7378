import test from "ava";
import { FakeModbusDevice, testWorker } from "pollwright/testing";
import tenants from "./tenants.ts";

const endpoint = process.env.METER_ENDPOINT || "tcp:127.0.0.1:5021";

test("each row of the sheet is polled, and labelled with its floor", async (t) => {
  const gateway = new FakeModbusDevice({ input: { 12: [0, 12_345] } });
  const worker = await testWorker({ jobs: { tenants }, network: { [endpoint]: gateway } });
  await worker.clock.advance("5s");

  t.is(await worker.metric("tenant_power_watts", { job_name: "tenant-bakery", floor: "ground" }), 1234.5);
  t.is(await worker.metric("tenant_power_watts", { job_name: "tenant-studio", floor: "first" }), 1234.5);
  await worker.stop();
});
