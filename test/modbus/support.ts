import { defineJob } from "pollwright";
import { modbus, ModbusClient } from "pollwright/modbus";
import { FakeModbusDevice, MemoryReactor, testWorker } from "pollwright/testing";

export const PLC = "tcp:127.0.0.1:5020";
export const FRAMINGS = ["tcp", "rtu", "ascii"];

export const hex = (text) => Buffer.from(text.replaceAll(" ", ""), "hex");

/** Each register holds 100 plus its address, so a value that lands on the wrong point shows. */
function numberedDevice(framing, contents) {
  const holding = { 0: Array.from({ length: 200 }, (_, address) => 100 + address) };
  return new FakeModbusDevice({ framing, holding, ...contents });
}

/** A client and a device on the fake network. The test fails if a timer or a connection outlives the client. */
export function connect(t, { endpoint = PLC, contents = {}, peer, ...options } = {}) {
  const device = numberedDevice(options.framing, contents);
  const reactor = new MemoryReactor({ network: { [endpoint]: peer ?? device } });
  const { clock, network } = reactor;
  const client = new ModbusClient(reactor, endpoint, options);
  t.teardown(async () => {
    await clock.advanceUntil(client.close());
    await clock.advance(0);
    const left = clock.statistics().pendingCalls + network.openConnections().length;
    if (left > 0) throw new Error(`${left} timers and connections were left`);
  });
  const finish = (work) => clock.advanceUntil(work);
  const read = (address, count = 1, more = {}) => finish(client.readHoldingRegisters(address, count, more));
  return { client, device, clock, network, finish, read };
}

/** A worker with one job for each unit, named `unit1` and so on, which reads register 7 on a schedule. */
export async function polling({ units = [1], every = "1s", contents = {}, fault, ...options } = {}) {
  const device = numberedDevice(options.framing, contents);
  if (fault) device.misbehave(fault);
  const jobFor = (unit) =>
    defineJob({
      every,
      use: { plc: modbus(PLC, { ...options, unit }) },
      run: async ({ use, gauge }) => gauge("reading", (await use.plc.readHoldingRegisters(7, 1))[0]),
    });
  const jobs = Object.fromEntries(units.map((unit) => [`unit${unit}`, jobFor(unit)]));
  const worker = await testWorker({ jobs, network: { [PLC]: device } });
  const runs = (outcome, unit = 1) =>
    worker.metric("pollwright_job_runs_total", { job_name: `unit${unit}`, outcome });
  return { worker, device, runs, clock: worker.clock, network: worker.network };
}
