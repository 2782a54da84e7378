import test from "ava";
import { FakeModbusDevice, testWorker } from "pollwright/testing";
import pump from "./pump.ts";

const PLC = process.env.PLC_ENDPOINT || "tcp:127.0.0.1:5020";
const squareWave = Array.from({ length: 64 }, (_, at) => (at % 2 ? 530 : 470));

function startWorker() {
  const device = new FakeModbusDevice({ holding: { 0: squareWave } });
  return testWorker({ jobs: { pump }, network: { [PLC]: device } });
}

test("exports the vibration every second", async (t) => {
  const worker = await startWorker();
  await worker.clock.advance("10m");
  t.is(await worker.metric("pump_vibration_rms"), 30);
  t.is(await worker.metric("pollwright_job_runs_total", { job_name: "pump", outcome: "ok" }), 600);
  await worker.stop();
});

test("exports nothing while the PLC is away, and carries on when it is back", async (t) => {
  const worker = await startWorker();
  await worker.clock.advance("5s");
  worker.network.crash(PLC);
  await worker.clock.advance("10m");
  t.is(await worker.metric("pump_vibration_rms"), undefined);
  worker.network.restart(PLC);
  await worker.clock.advance("1m");
  t.is(await worker.metric("pump_vibration_rms"), 30);
  await worker.stop();
});
