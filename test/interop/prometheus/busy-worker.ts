import { once } from "node:events";
import { createServer } from "node:http";
import { createReactor, serverFromString } from "pollwright/reactor";
import { FakeModbusDevice } from "pollwright/testing";
import { startEtcd } from "../../cluster/support/etcd.ts";
import { eventually, startWorker, tempFolder } from "../../support/processes.ts";

const TOKEN = "a-token-for-this-test";

const JOBS = {
  "_math.ts": "export const double = (n) => 2 * n;",
  "plant.ts": `
    import { defineJob, http, thread } from "pollwright";
    import { modbus, pollModbus } from "pollwright/modbus";
    import { Counter } from "prom-client";

    export default [
      defineJob({
        name: 'pump "A"\\\\ü',
        every: "250ms",
        use: {
          plc: modbus(process.env.PLC),
          api: http(process.env.API),
          math: thread(new URL("./_math.ts", import.meta.url)),
        },
        async run({ use, gauge }) {
          const [level] = await use.plc.readHoldingRegisters(0, 1);
          gauge("pump_level_meters", await use.math.double(level), await use.api.json("/"));
        },
      }),
      defineJob({
        name: "blocker",
        every: "2s",
        run({ registry }) {
          const info = { name: "blocks_total", help: "Times that the loop was blocked.", registers: [registry] };
          (registry.getSingleMetric(info.name) ?? new Counter(info)).inc();
          Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 150);
        },
      }),
      pollModbus({
        name: "meter",
        endpoint: process.env.PLC,
        every: "500ms",
        points: {
          meter_level_meters: { table: "holding", address: 0, type: "uint16" },
          meter_refused_volts: { table: "holding", address: 500, type: "uint16" },
        },
      }),
      defineJob({ name: "nightly", cron: "0 3 * * *", run() {} }),
      defineJob({ name: "cursor", every: "1m", runAtStart: true, state: { n: 0 }, run: ({ state }) => state.n++ }),
      defineJob({ name: "echo", run: ({ input }) => input }),
    ];`,
};

/** A real replica with every feature in use: Modbus, HTTP, threads, cron, calls, state, an output, a pause, stalls and etcd. */
export async function startBusyWorker(t, output = "defineOutput({ send() {}, sendEvery: 500 })") {
  const outputFile = `import { defineOutput, remoteWrite } from "pollwright/outputs"; export default ${output};`;
  const [PLC, API, etcd] = await Promise.all([startDevice(t), startApi(t), startEtcd(t)]);
  const args = [
    "--jobs",
    tempFolder(t, { ...JOBS, "out.ts": outputFile }),
    "--data-dir",
    tempFolder(t),
    "--keep-going",
    "--amp",
    "tcp:0:interface=127.0.0.1",
    "--cluster",
    "etcd",
    "--etcd",
    etcd.url,
  ];
  const worker = await startWorker(t, args, { env: { PLC, API, POLLWRIGHT_TOKEN: TOKEN } });

  async function call(method, params) {
    const response = await fetch(`${worker.url}/rpc`, {
      method: "POST",
      headers: { authorization: `Bearer ${TOKEN}`, "content-type": "application/json" },
      body: JSON.stringify({ jsonrpc: "2.0", id: 1, method, params }),
    });
    return "result" in (await response.json());
  }
  await eventually(() => call("worker.pause", { job: "nightly" }));
  const caller = setInterval(() => call("echo", {}).catch(() => {}), 250);
  t.teardown(() => clearInterval(caller));
  await eventually(async () => {
    const text = await worker.scrape();
    return [
      /^pump_level_meters/m,
      /^blocks_total/m,
      /^pollwright_modbus_discarded/m,
      /^pollwright_modbus_incomplete/m,
    ].every((each) => each.test(text));
  }, "every job to have run");
  return worker;
}

async function startDevice(t) {
  const reactor = createReactor();
  const device = new FakeModbusDevice({ strict: true, holding: { 0: [21] } });
  device.misbehave({ duplicate: true });
  const endpoint = serverFromString(reactor, "tcp:0:interface=127.0.0.1");
  const port = await endpoint.listen((peer) => device.buildProtocol(peer, reactor.clock));
  t.teardown(() => port.stopListening());
  return `tcp:127.0.0.1:${port.getHost().port}`;
}

async function startApi(t) {
  const server = createServer((_, response) => response.end(JSON.stringify({ site: "east\nwing" })));
  t.teardown(() => server.close());
  await once(server.listen(0, "127.0.0.1"), "listening");
  return `http://127.0.0.1:${server.address().port}`;
}
