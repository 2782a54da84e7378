import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { atMost, compare, printRows } from "../support/figures.js";
import { observe, startPeer, startWorker } from "../support/processes.js";

async function withDevices(count, use) {
  const devices = await startPeer("devices.js", { DEVICES: count });
  return use({ PORTS: String(devices.said.ports) }, devices).finally(devices.stop);
}

export async function modbus({ runs, seconds }) {
  const rows = await withDevices(900, (env) => {
    const peer = (CLIENT) => async () =>
      observe(await startPeer("modbus-clients.js", { ...env, CLIENT }), seconds);
    const ours = (STYLE) => async () => observe(await startWorker("meters", { ...env, STYLE }), seconds);
    return compare(runs, {
      "a bare socket, no parsing": peer("bare"),
      "Pollwright, defineJob, 1 gauge": ours("job"),
      "Pollwright, pollModbus, 10 gauges": ours("points"),
      jsmodbus: peer("jsmodbus"),
      "modbus-serial": peer("modbus-serial"),
    });
  });
  for (const row of Object.values(rows)) row.pollsASecond = row.ticks / row.seconds;
  printRows(rows, ["cpuMicroseconds", "pollsASecond", "megabytes"]);
  const values = Object.fromEntries(Object.entries(rows).map(([name, row]) => [name, row.cpuMicroseconds]));
  const [floor, ours, , ...libraries] = Object.values(values);
  atMost("CPU a poll / the bare socket's", ours / floor, 1.7);
  atMost("CPU a poll / the cheaper library's", ours / Math.min(...libraries), 1);
  return { title: "CPU for one Modbus poll: 900 devices at 10 Hz, 20 registers", unit: "µs", values };
}

/** Jobs at 100 ms look on while 1,000 connections are opened at start, then all lost and opened again. */
export async function storm({ runs }) {
  const rows = await compare(runs, {
    onlookers: () =>
      withDevices(1000, async (env, devices) => {
        const { child, stop } = await startWorker("storm", env);
        await sleep(4000);
        devices.child.send("drop");
        await sleep(4000);
        devices.child.send("count");
        const [connections] = await once(devices.child, "message");
        child.send("stop");
        const [figures] = await once(child, "message");
        await stop();
        return { ...figures, connections };
      }),
  });
  printRows(rows, ["p50", "p99", "worst", "missed", "connections"]);
  atMost("intervals that other jobs missed", rows.onlookers.missed, 0);
}
