import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { atMost, compare, printRows, ratios } from "../support/figures.js";
import { ask, observe, observeNative, startNative, startPeer, startWorker } from "../support/processes.js";

const COLUMNS = ["cpuMicroseconds", "aSecond", "megabytes"];

async function withDevices(count, use) {
  const devices = await startPeer("devices.js", { DEVICES: count });
  return use({ PORTS: String(devices.said.ports) }, devices).finally(devices.stop);
}

/** Every client's polls are counted by the devices, so none pays for counting. */
function pollers(env, devices, seconds) {
  const requests = () => ask(devices, "requests");
  const measure = (starting) => async () => {
    const counted = async () => {
      const before = await requests();
      await sleep(seconds * 1000);
      return { aSecond: ((await requests()) - before) / seconds };
    };
    const figures = await observe(await starting(), seconds, counted);
    return { ...figures, cpuMicroseconds: (1e4 * figures.cpuPercent) / figures.aSecond };
  };
  const files = { "collectd.conf": collectdConfig(env.PORTS.split(",")) };
  return {
    peer: (CLIENT) => measure(() => startPeer("modbus-clients.js", { ...env, CLIENT })),
    ours: (STYLE) => measure(() => startWorker("meters", { ...env, STYLE })),
    // It sends a request for each point.
    collectd: () =>
      observeNative(
        startNative("/usr/sbin/collectd", ["-f", "-C", "collectd.conf"], files),
        seconds,
        async () => (await requests()) / 10,
      ),
  };
}

function collectdConfig(ports) {
  const points = Array.from({ length: 10 }, (_, at) => at);
  const data = (
    at,
  ) => `<Data "p${at}">\nRegisterBase ${2 * at}\nRegisterCmd ReadHolding\nType gauge\nInstance "p${at}"
    ${at % 2 ? "RegisterType Uint32\nScale 0.01" : "RegisterType Float"}\n</Data>`;
  const host = (port) => `<Host "meter-${port}">\nAddress "127.0.0.1"\nPort "${port}"\nInterval 0.1
    <Slave 1>\n${points.map((at) => `Collect "p${at}"`).join("\n")}\n</Slave>\n</Host>`;
  const modbus = [...points.map(data), ...ports.map(host)].join("\n");
  return `Hostname "bench"\nBaseDir "."\nPIDFile "pid"\nLoadPlugin modbus\n<Plugin modbus>\n${modbus}\n</Plugin>\n`;
}

export async function points({ runs, seconds }) {
  const rows = await withDevices(300, (env, devices) => {
    const { peer, ours, collectd } = pollers(env, devices, seconds);
    return compare(runs, {
      "a bare socket, no parsing": peer("bare"),
      "Pollwright, pollModbus": ours("points"),
      collectd,
    });
  });
  printRows(rows, COLUMNS);
  const [floor, ours] = Object.values(rows);
  atMost("CPU a poll / the bare socket's", ratios(ours, floor, "cpuMicroseconds"), 1.3);
  atMost("memory / the bare socket's", ratios(ours, floor, "megabytes"), 2);
  const values = Object.fromEntries(Object.entries(rows).map(([name, row]) => [name, row.cpuMicroseconds]));
  return { title: "CPU for one poll of ten points: 300 devices at 10 Hz", unit: "µs", values };
}

export async function modbus({ runs, seconds }) {
  const rows = await withDevices(900, (env, devices) => {
    const { peer, ours } = pollers(env, devices, seconds);
    return compare(runs, {
      "a bare socket, no parsing": peer("bare"),
      "Pollwright, defineJob, 1 gauge": ours("job"),
      jsmodbus: peer("jsmodbus"),
      "modbus-serial": peer("modbus-serial"),
    });
  });
  printRows(rows, COLUMNS);
  const [floor, ours, ...libraries] = Object.values(rows);
  const cheaper = Math.min(...libraries.map(({ cpuMicroseconds }) => cpuMicroseconds));
  atMost("CPU a poll / the bare socket's", ratios(ours, floor, "cpuMicroseconds"), 1.7);
  atMost("CPU a poll / the cheaper library's", ours.cpuMicroseconds / cheaper, 1);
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
        const connections = await ask(devices, "connections");
        child.send("stop");
        const [figures] = await once(child, "message");
        await stop();
        return { ...figures, connections };
      }),
  });
  printRows(rows, ["p50", "p99", "worst", "missed", "connections"]);
  atMost("intervals that other jobs missed", rows.onlookers.missed, 0);
}
