import test from "ava";
import { sunSpecRegisters } from "pollwright/modbus";
import { FakeModbusDevice, testWorker } from "pollwright/testing";
import exportLimit from "./export-limit.ts";
import sunspec from "./sunspec.ts";

const endpoint = process.env.SUNSPEC_ENDPOINT || "tcp:127.0.0.1:5022";

test("it lets the inverter cover the load and the limit, and falls to a safe value without the meter", async (t) => {
  const registers = sunSpecRegisters([
    { id: 103, points: { W: 6000 } },
    { id: 123, points: { WMaxLimPct: 100, WMaxLimPct_RvrtTms: 0, WMaxLim_Ena: "DISABLED" } },
    { id: 203, points: { W: -2600 } },
  ]);
  const device = new FakeModbusDevice({ holding: { 40000: registers } });
  const worker = await testWorker({ jobs: { sunspec, exportLimit }, network: { [endpoint]: device } });
  await worker.clock.advance("10s");
  t.like(await worker.call("sunspec"), {
    models: [{ id: 103 }, { points: { WMaxLimPct: 52, WMaxLimPct_RvrtTms: 30, WMaxLim_Ena: "ENABLED" } }],
  });

  worker.pause("sunspec");
  await worker.clock.advance("15s");
  t.is(await worker.metric("export_limit_percent"), 10);
  await worker.stop();
});
