import { pollModbus } from "pollwright/modbus";
import { FakeModbusDevice, testWorker } from "pollwright/testing";

export const endpoint = "tcp:127.0.0.1:5020";

export const holding = (address, type = "uint16", more = {}) => ({
  table: "holding",
  address,
  type,
  ...more,
});

/** A worker with one `pollModbus` job, "meter", on a fake device. It must stop cleanly. */
export async function startPolling(t, contents, options) {
  const device = new FakeModbusDevice(contents);
  const meter = pollModbus({ endpoint, ...options });
  const worker = await testWorker({ jobs: { meter }, network: { [endpoint]: device } });
  t.teardown(() => worker.stop());
  return {
    device,
    worker,
    poll: () => worker.call("meter"),
    /** The requests since it was last asked, as [address, count]. */
    asked: () => device.requests.splice(0).map(({ address, count }) => [address, count]),
  };
}

/** The faults that keep a `pollModbus` job from loading. */
export async function faultsOf(t, options) {
  const error = await t.throwsAsync(testWorker({ jobs: { meter: pollModbus({ endpoint, ...options }) } }));
  return error.faults.map((fault) => fault.replace(/^meter: /, ""));
}
