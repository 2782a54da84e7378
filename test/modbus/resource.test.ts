import test from "ava";
import { defineJob } from "pollwright";
import { modbus } from "pollwright/modbus";
import { FakeModbusDevice, testWorker } from "pollwright/testing";

test("a job polls a device for an hour", async (t) => {
  const device = new FakeModbusDevice({ holding: { 0: [3, 4] } });
  const pump = defineJob({
    every: "1s",
    use: { plc: modbus("tcp:127.0.0.1:5020") },
    run: async ({ use, gauge }) => gauge("x", (await use.plc.readHoldingRegisters(0, 64))[1]),
  });
  const worker = await testWorker({ jobs: { pump }, network: { "tcp:127.0.0.1:5020": device } });
  await worker.clock.advance("1h");
  t.is(await worker.metric("pollwright_job_runs_total", { job_name: "pump", outcome: "ok" }), 3600);
  t.is(await worker.metric("x"), 4);
  await worker.stop();
});
