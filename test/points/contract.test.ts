import test from "ava";
import { pollHttp } from "pollwright";
import { defineResource } from "pollwright/driver";
import { pollModbus, pollSunSpec, sunSpecRegisters } from "pollwright/modbus";
import { LineReceiver } from "pollwright/reactor";
import { driverContract, FakeModbusDevice, HttpStub } from "pollwright/testing";
import { driverWith } from "./support.ts";

const [endpoint, origin, every] = ["tcp:device.example:502", "http://device.example", "1s"];

/** Hears a number on each line. */
const subscribeLines = driverWith({
  device: () =>
    defineResource({
      kind: "lines",
      key: endpoint,
      open(context) {
        const service = context.clientService(endpoint, () => new LineReceiver());
        service.start();
        return service;
      },
      bind: (service) => service,
    }),
  async listen(service, { signal, hear }) {
    const lines = await service.whenConnected({ signal });
    lines.lineReceived = (line) => hear((out) => out.value(out.due[0], line));
    await new Promise((resolve, reject) => {
      lines.transport.onClose(reject);
      signal.addEventListener("abort", resolve);
    });
  },
});

const subjects = {
  pollModbus() {
    const device = new FakeModbusDevice({ holding: { 0: 0 } });
    const points = { level: { table: "holding", address: 0, type: "uint16" } };
    const job = (options) => pollModbus({ endpoint, every, points, ...options });
    return { endpoint, device, job, reading: "level", set: (value) => device.set("holding", 0, value) };
  },
  pollSunSpec() {
    const device = new FakeModbusDevice();
    const job = (options) => pollSunSpec({ endpoint, every, ...options });
    const set = (W) => device.set("holding", 40000, sunSpecRegisters([{ id: 103, points: { W } }]));
    return { endpoint, device, job, reading: "sunspec_ac_power_watts", set };
  },
  pollHttp() {
    const json = { level: 0 };
    const job = (options) => pollHttp({ url: origin, every, points: { level: "level" }, ...options });
    const device = new HttpStub(() => ({ json }));
    return { endpoint: origin, device, job, reading: "level", set: (value) => (json.level = value) };
  },
  "a driver that listens"() {
    let peer;
    const job = (options) => subscribeLines({ points: { level: "level" }, ...options });
    const device = () => (peer = new LineReceiver());
    return { endpoint, device, job, reading: "level", set: (value) => peer?.sendLine(String(value)) };
  },
};

for (const [name, subject] of Object.entries(subjects))
  for (const [title, check] of driverContract(subject))
    test(`${name}: ${title}`, (t) => t.notThrowsAsync(check));

test("a driver that repeats its last value through an outage fails the contract", async (t) => {
  const checks = driverContract(() => {
    let level = 0;
    const repeat = driverWith({ poll: async (_, out) => out.value(out.due[0], level) });
    const job = (options) => repeat({ every, points: { level: "level" }, ...options });
    return { endpoint, device: LineReceiver, job, reading: "level", set: (value) => (level = value) };
  });
  await t.throwsAsync(checks.find(([title]) => title.includes("away"))[1], { name: "AssertionError" });
});
