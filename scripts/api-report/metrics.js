import { defineJob, http } from "pollwright";
import { defineDriver } from "pollwright/driver";
import { modbus, pollModbus, shareModbus } from "pollwright/modbus";
import { defineOutput } from "pollwright/outputs";
import { clientFromString } from "pollwright/reactor";
import { snmp } from "pollwright/snmp";
import { FakeModbusDevice, HttpStub, MemoryDisk, testWorker } from "pollwright/testing";
import { stringsInSource } from "./source.js";

/** Sent to a receiver, and never scraped. */
const PROBE = "pollwright_output_probe";
const PLC = "tcp:127.0.0.1:5020";
const API = "http://127.0.0.1:8080";

/** Our own metrics, sorted: `{ name, type, labels }`. */
export async function readMetrics() {
  const text = (await scrapeBusyWorker()) + (await scrapeReplica()) + (await scrapeAfterHang());
  const types = new Map([...text.matchAll(/^# TYPE (pollwright_\w+) (\w+)$/gm)].map(([, ...pair]) => pair));
  // A metric that no worker shows would otherwise slip past the report.
  const unseen = stringsInSource(/pollwright_\w+/).filter((name) => !types.has(name) && name !== PROBE);
  if (unseen.length > 0)
    throw new Error(`make a worker in ${import.meta.filename} show ${unseen.join(", ")}`);

  return [...types.keys()].sort().map((name) => {
    const type = types.get(name);
    const samples =
      text.match(new RegExp(`^${name}${type === "histogram" ? "_count" : ""}\\{.*`, "gm")) ?? [];
    const labels = samples.flatMap((line) => line.match(/(?<=[{,])\w+(?==")/g));
    return { name, type, labels: [...new Set(labels)].sort() };
  });
}

async function scrapeBusyWorker() {
  const device = new FakeModbusDevice({ strict: true, holding: { 0: [0] } });
  device.misbehave({ duplicate: true });
  const poll = defineJob({
    every: "1s",
    state: {},
    retry: {},
    use: { plc: modbus(PLC), api: http(API), ups: snmp("127.0.0.1") },
    run: ({ use }) => Promise.all([use.plc.readHoldingRegisters(0, 1), use.api.json("/")]),
  });
  const meter = pollModbus({
    endpoint: PLC,
    every: "1s",
    points: {
      level: { table: "holding", address: 0, type: "uint16", kind: "counter" },
      refused: { table: "holding", address: 500, type: "uint16" },
    },
  });
  const subscribe = defineDriver({
    deviceOptions: [],
    device: () => http(API),
    plan: () => ({ points: [] }),
    listen: async () => {},
  });
  const network = { [PLC]: device, [API]: new HttpStub(() => ({ json: {} })) };
  const worker = await testWorker({
    jobs: {
      poll,
      meter,
      listener: subscribe({}),
      share: shareModbus({ endpoint: PLC, listen: "tcp:1502", allow: ["10.0.0.5"] }),
      out: defineOutput({ send() {}, aggregate: { every: "1s" }, sendEvery: "2s" }),
    },
    network,
    listen: "tcp:9464",
    amp: "tcp:9465",
  });
  await worker.clock.advance("3s");
  (await clientFromString(worker.reactor, "tcp:127.0.0.1:1502").open()).stream.destroy();
  worker.pause("poll");
  return scrapeAndStop(worker);
}

/** Its jobs are a folder, so it has the metrics of reloading too. */
async function scrapeReplica() {
  const cluster = { engine: "etcd", etcd: "http://127.0.0.1:2379", advertise: "http://127.0.0.1:9464" };
  return scrapeAndStop(
    await testWorker({ jobs: "deploy/base/jobs", listen: "tcp:9464", cluster, keepGoing: true }),
  );
}

async function scrapeAfterHang() {
  const disk = new MemoryDisk();
  const hang = { version: 1, time: 0, jobs: ["spin", "worker.output.out"], sources: {} };
  await disk.makeFolder("/data");
  await (await disk.open("/data/hang.json", "write")).write(0, Buffer.from(JSON.stringify(hang)));
  const jobs = { spin: { run() {} }, out: defineOutput({ send() {} }) };
  return scrapeAndStop(await testWorker({ jobs, disk, dataDir: "/data", hangLimit: "1m" }));
}

async function scrapeAndStop(worker) {
  const text = await worker.metrics();
  await worker.stop();
  return text;
}
