import { pollModbus } from "pollwright/modbus";
import { FakeModbusDevice, testWorker } from "pollwright/testing";

const endpoint = "tcp:127.0.0.1:5020";
const meter = pollModbus({
  endpoint,
  every: "1s",
  points: { volts: { table: "holding", address: 0, type: "uint16" } },
});
const began = performance.now();
const worker = await testWorker({ jobs: { meter }, network: { [endpoint]: new FakeModbusDevice({}) } });
await worker.clock.advance("1d");
const polls = await worker.metric("pollwright_job_runs_total", { outcome: "ok" });
await worker.stop();
console.log(JSON.stringify({ seconds: (performance.now() - began) / 1000, polls }));
