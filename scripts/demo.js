// `npm start`: pretend devices, and the worker on the example jobs.
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { ModbusSimulator } from "pollwright/modbus";
import { createReactor, Protocol, serverFromString } from "pollwright/reactor";
import { SnmpSimulator } from "pollwright/snmp";
import {
  animateDemoDevice,
  animatePoints,
  SimulatedInverter,
  demoSwitch,
  formatAddress,
  importUserModule,
  planFrom,
} from "../dist/cli/demo-parts.js";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));
const reactor = createReactor();
const pretend = async (name) =>
  (await importUserModule(new URL(`../jobs/_demo/${name}`, import.meta.url))).default;

/** Listens on the port that the example job names, or on any other if that one is taken. */
function listenNear(port, factory) {
  const listen = (number) => serverFromString(reactor, `tcp:${number}:interface=127.0.0.1`).listen(factory);
  return listen(port).catch(() => listen(0));
}

async function serve(port, factory) {
  return formatAddress((await listenNear(port, factory)).getHost());
}

function modbusDevice(simulator) {
  return (peer) => simulator.buildProtocol(peer, reactor.clock);
}

async function serveSwitch(usualPort) {
  const agent = new SnmpSimulator({ values: demoSwitch() });
  const listen = (port) => agent.listen(reactor, `udp:127.0.0.1:${port}`);
  return formatAddress((await listen(usualPort).catch(() => listen(0))).getHost());
}

async function serveApi(usualPort, file) {
  const server = createServer(await pretend(file));
  const listen = (port) => once(server.listen(port, "127.0.0.1"), "listening");
  await listen(usualPort).catch(() => listen(0));
  return `http://127.0.0.1:${server.address().port}`;
}

/** The worker's endpoint with a real port in it, so that it can be printed. */
async function workerEndpoint() {
  const asked = process.env.POLLWRIGHT_LISTEN;
  if (asked && !/^tcp:0(:|$)/.test(asked)) return asked;
  const trial = await listenNear(asked ? 0 : 9464, () => new Protocol());
  await trial.stopListening();
  return `tcp:${trial.getHost().port}:interface=127.0.0.1`;
}

async function printWhenReady(endpoint) {
  const { address } = serverFromString(reactor, endpoint).target;
  if (address.type !== "tcp") return;
  const url = `http://127.0.0.1:${address.port}`;
  while (!(await fetch(`${url}/readyz`).catch(() => {}))?.ok) await sleep(100);
  console.log(`
  Status   ${url}/
  Metrics  ${url}/metrics
  Archive  ${process.env.ARCHIVE_DIR}

  The jobs in jobs/ poll pretend devices. Edit one, or add your own, and it reloads. Ctrl-C stops.
`);
}

/** The pretend devices start afresh each time, so the jobs' state and the archive do too. */
function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), "pollwright-demo-"));
  process.on("exit", () => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

const meterMap = planFrom({ map: { file: "jobs/_meter.csv", addresses: "wire" } });
Object.assign(process.env, {
  PLC_ENDPOINT: await serve(5020, modbusDevice(new ModbusSimulator({ animate: animateDemoDevice }))),
  METER_ENDPOINT: await serve(
    5021,
    modbusDevice(new ModbusSimulator({ animate: animatePoints(meterMap.points) })),
  ),
  SUNSPEC_ENDPOINT: await serve(5022, modbusDevice(new SimulatedInverter())),
  SWITCH_ENDPOINT: await serveSwitch(1161),
  INSTRUMENT_ENDPOINT: await serve(5025, await pretend("instrument.ts")),
  WEATHER_URL: await serveApi(8080, "weather-api.ts"),
  EVENTS_URL: await serveApi(8081, "events-api.ts"),
  POLLWRIGHT_DATA_DIR: process.env.POLLWRIGHT_DATA_DIR || scratchFolder(),
  ARCHIVE_DIR: process.env.ARCHIVE_DIR || scratchFolder(),
  no_proxy: `127.0.0.1,${process.env.no_proxy ?? process.env.NO_PROXY ?? ""}`,
  POLLWRIGHT_LISTEN: await workerEndpoint(),
});

void printWhenReady(process.env.POLLWRIGHT_LISTEN);
process.argv.splice(2, 0, "run", "--watch");
await import("../dist/cli/main.js");
