// Counts the HTTP bytes of half an hour on the fake clock, for an output that takes two of a site's Modbus meters.
import { createWorker } from "pollwright";
import { pollModbus } from "pollwright/modbus";
import { remoteWrite } from "pollwright/outputs";
import { FakeModbusDevice, HttpStub, MemoryReactor } from "pollwright/testing";
import { NAMES, valueOf } from "../support/readings.js";

const { JOBS, OPTIONS } = process.env;
const ANSWER = "HTTP/1.1 204 No Content\r\nDate: Tue, 01 Jan 2030 00:00:00 GMT\r\n\r\n";
const HALF_HOURS_IN_A_MONTH = 30 * 48;

let bytes = 0;
const cloud = new HttpStub(({ headers, body }) => {
  const lines = Object.entries(headers).map(([name, value]) => `${name}: ${value}\r\n`);
  bytes += `POST /api/v1/write HTTP/1.1\r\n${lines.join("")}\r\n`.length + body.length + ANSWER.length;
  return { status: 204 };
});
const points = Object.fromEntries(
  NAMES.map((name, at) => [name, { table: "holding", address: at, type: "uint16", scale: 0.01 }]),
);
const names = Array.from({ length: Number(JOBS) }, (_, at) => `meter-${at}`);
const devices = names.map(() => new FakeModbusDevice());
const endpointOf = (at) => `tcp:10.0.0.${10 + at}:502`;
const network = Object.fromEntries(devices.map((device, at) => [endpointOf(at), device]));
const reactor = new MemoryReactor({ network: { ...network, "http://cloud": cloud } });
const jobs = {
  meters: names.map((name, at) => pollModbus({ name, endpoint: endpointOf(at), every: "10s", points })),
  cloud: remoteWrite("http://cloud/api/v1/write", { jobs: names.slice(0, 2), ...JSON.parse(OPTIONS) }),
};

const { clock } = reactor;
async function pass(minutes) {
  for (let step = 0; step < 6 * minutes; step++) {
    for (const [job, device] of devices.entries())
      for (const at of NAMES.keys())
        device.set("holding", at, Math.floor(50 * valueOf(10 * job + at, clock.wallNow())));
    await clock.advance("10s");
  }
}
const worker = createWorker({ jobs, reactor });
await clock.advanceUntil(worker.start());
await pass(6);
bytes = 0;
await pass(30);
console.log(JSON.stringify({ megabytesAMonth: (bytes * HALF_HOURS_IN_A_MONTH) / 1e6 }));
