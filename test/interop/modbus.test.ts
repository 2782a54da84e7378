import { join } from "node:path";
import test from "ava";
import { ModbusClient, ModbusExceptionError } from "pollwright/modbus";
import { createReactor } from "pollwright/reactor";
import { findSample } from "../../src/testing/samples.ts";
import {
  eventually,
  freePort,
  PYTHON,
  ROOT,
  runCli,
  start,
  startCli,
  startWorker,
  tempFolder,
} from "../support/processes.ts";

async function pymodbus(t, ...args) {
  const server = start(t, PYTHON, [join(ROOT, "test/interop/peers/modbus_server.py"), ...args]);
  await server.waitFor(/^ready/m);
  return server;
}

/** Two serial ports, `near` and `far`, joined as by a cable. */
async function cable(t, folder = tempFolder(t)) {
  const [near, far] = [join(folder, "near"), join(folder, "far")];
  const socat = start(t, "socat", ["-d", "-d", ...[near, far].map((link) => `pty,raw,echo=0,link=${link}`)]);
  await socat.waitFor(/starting data transfer loop/);
  return { near, far, unplug: () => socat.stop() };
}

function clientOf(t, endpoint, options) {
  const client = new ModbusClient(createReactor(), endpoint, { requestTimeout: "20s", ...options });
  t.teardown(() => client.close());
  return client;
}

/** The values that one run of mbpoll prints. */
async function mbpoll(t, flags, ...rest) {
  const { code, stdout, stderr } = await start(t, "mbpoll", [
    "-1",
    "-0",
    "-o",
    10,
    ...flags.split(" "),
    ...rest,
  ]).exited;
  t.is(code, 0, stderr);
  return [...stdout.matchAll(/^\[\d+\]:\s+(\S+)/gm)].map(([, value]) => Number(value));
}

async function useEveryFunction(t, client) {
  const registers = Array.from({ length: 125 }, (_, at) => 1010 + at);
  t.deepEqual(await client.readHoldingRegisters(10, 125), registers);
  t.deepEqual(await client.readHoldingRegisters(0, 1, { unit: 2 }), [2000]);
  t.deepEqual(await client.readInputRegisters(1, 2), [65534, 65533]);
  t.deepEqual((await client.readCoils(5, 11)).map(Number), [0, 1, 0, 0, 1, 0, 0, 1, 0, 0, 1]);
  t.deepEqual(await client.readDiscreteInputs(3, 2), [false, true]);
  await t.throwsAsync(client.readInputRegisters(199, 2), { instanceOf: ModbusExceptionError, code: 2 });

  await client.writeRegister(0, 65535);
  await client.writeRegisters(1, [258, 0]);
  await client.writeCoil(0, false);
  await client.writeCoil(1, true);
  await client.writeCoils(2, [true, false, true, true, false, false, false, false, true]);
  t.deepEqual(await client.readHoldingRegisters(0, 4), [65535, 258, 0, 1003]);
  t.deepEqual((await client.readCoils(0, 12)).map(Number), [0, 1, 1, 0, 1, 1, 0, 0, 0, 0, 1, 0]);
}

async function workerPolling(t, endpoint) {
  const job = `import { defineJob } from "pollwright";
    import { modbus } from "pollwright/modbus";
    export default defineJob({
      every: "200ms",
      staleAfter: "2s",
      use: { plc: modbus("${endpoint}", { maxReconnectDelay: "1s" }) },
      run: async ({ use, gauge }) => gauge("level", (await use.plc.readHoldingRegisters(7, 1))[0]),
    });`;
  const worker = await startWorker(t, ["--jobs", tempFolder(t, { "tank.ts": job })]);
  const shows = (name, value) =>
    eventually(async () => findSample(await worker.scrape(), name, {}) === value, `${name} to be ${value}`);
  return { worker, shows };
}

for (const framing of ["tcp", "rtu", "ascii"]) {
  test.serial(`pymodbus answers every function in the ${framing} framing over TCP`, async (t) => {
    const port = await freePort();
    await pymodbus(t, framing, port);
    await useEveryFunction(t, clientOf(t, `tcp:127.0.0.1:${port}`, { framing }));
  });
}

for (const framing of ["rtu", "ascii"]) {
  test.serial(`pymodbus answers every function in the ${framing} framing on a serial port`, async (t) => {
    const { near, far } = await cable(t);
    await pymodbus(t, framing, far);
    await useEveryFunction(t, clientOf(t, `serial:${near}:19200`, { framing }));
  });
}

for (const framing of ["tcp", "rtu"]) {
  test.serial(`pymodbus answers every function in the ${framing} framing over UDP`, async (t) => {
    const port = await freePort();
    await pymodbus(t, framing, `udp:${port}`);
    await useEveryFunction(t, clientOf(t, `udp:127.0.0.1:${port}`, { framing }));
  });
}

test.serial("pymodbus answers every function over TLS, to a client with a certificate", async (t) => {
  const port = await freePort();
  await pymodbus(t, "tcp", `tls:${port}`);
  const file = (name) => join(ROOT, "test/fixtures/tls", name);
  const anonymous = `tls:127.0.0.1:${port}:trustRoots=${file("root.pem")}`;
  const known = `${anonymous}:certificate=${file("client.pem")}:privateKey=${file("client.key")}`;
  await useEveryFunction(t, clientOf(t, known));
  await t.throwsAsync(clientOf(t, anonymous).readCoils(0, 1), { message: /reading coil 0/ });
  await t.throwsAsync(clientOf(t, `tls:127.0.0.1:${port}`).readCoils(0, 1), { message: /trustRoots/ });
});

test.serial("scan finds pymodbus's units and identification over TCP, UDP and a serial port", async (t) => {
  const [port, { near, far }] = [await freePort(), await cable(t)];
  await Promise.all([pymodbus(t, "tcp", port), pymodbus(t, "tcp", `udp:${port}`), pymodbus(t, "rtu", far)]);
  const identification = { vendor: "Acme", product: "PM-7", revision: "2.4" };
  const scan = async (...args) => {
    const { stdout } = await runCli(t, ["scan", ...args, "--request-timeout", "8s", "--json"]);
    const found = JSON.parse(stdout);
    for (const each of found) t.deepEqual(each.identification, identification);
    return found.map(({ unit, endpoint }) => `${unit} ${endpoint.split(":").at(-1)}`);
  };
  const scans = ["tcp", "udp"].map((prefix) => scan(`${prefix}:127.0.0.1:${port}`, "--units", "1-3"));
  for (const found of await Promise.all(scans)) t.deepEqual(found, [`1 ${port}`, `2 ${port}`]);
  // A pseudo-terminal passes bytes on whatever its settings are.
  const onCable = await scan(`serial:${near}`, "--units", "1-2", "--bauds", "9600,19200");
  t.deepEqual(onCable, ["1 8N1", "2 8N1", "1 8N1", "2 8N1"]);
});

test.serial("the worker polls pymodbus over UDP through a kill and a restart", async (t) => {
  const port = await freePort();
  const server = await pymodbus(t, "tcp", `udp:${port}`);
  const { shows } = await workerPolling(t, `udp:127.0.0.1:${port}`);
  await shows("level", 1007);
  await server.stop("SIGKILL");
  await shows("pollwright_modbus_unit_up", 0);
  await pymodbus(t, "tcp", `udp:${port}`, 3000);
  await t.notThrowsAsync(shows("level", 3007));
});

test.serial("the worker polls pymodbus through a kill and a restart", async (t) => {
  const port = await freePort();
  const server = await pymodbus(t, "tcp", port);
  const { worker, shows } = await workerPolling(t, `tcp:127.0.0.1:${port}`);
  await shows("level", 1007);
  await server.stop("SIGKILL");
  await shows("pollwright_connection_up", 0);
  await shows("level", undefined);
  await pymodbus(t, "tcp", port, 3000);
  await shows("level", 3007);
  await shows("pollwright_modbus_unit_up", 1);
  t.is((await worker.stop()).code, 0);
});

test.serial("the worker opens a serial port again after an unplug", async (t) => {
  const folder = tempFolder(t);
  const { near, far, unplug } = await cable(t, folder);
  const server = await pymodbus(t, "rtu", far);
  const { worker, shows } = await workerPolling(t, `serial:${near}:19200`);
  await shows("level", 1007);
  await unplug();
  await server.stop("SIGKILL");
  await shows("pollwright_connection_up", 0);
  await cable(t, folder);
  await pymodbus(t, "rtu", far, 3000);
  await shows("level", 3007);
  t.is((await worker.stop()).code, 0);
});

test.serial("a port that is in use or absent is reported as such", async (t) => {
  const { near, far } = await cable(t);
  await pymodbus(t, "rtu", far);
  await clientOf(t, `serial:${near}:19200`).readCoils(0, 1);
  await t.throwsAsync(clientOf(t, `serial:${near}:19200`).readCoils(0, 1), { message: /another program/ });
  await t.throwsAsync(clientOf(t, `serial:${near}-absent`).readCoils(0, 1), { message: /No such file/ });
});

test.serial("mbpoll reads back what we wrote to pymodbus", async (t) => {
  const port = await freePort();
  await pymodbus(t, "tcp", port);
  const client = clientOf(t, `127.0.0.1:${port}`);
  await client.writeRegister(20, 40000);
  await client.writeRegisters(21, [1, 515]);
  await client.writeCoil(1, true);
  await client.writeCoils(2, [true, false, true]);
  t.deepEqual(await mbpoll(t, `-p ${port} -t 4 -r 20 -c 4`, "127.0.0.1"), [40000, 1, 515, 1023]);
  t.deepEqual(await mbpoll(t, `-p ${port} -t 0 -r 1 -c 5`, "127.0.0.1"), [1, 1, 0, 1, 0]);
});

async function mbpollUsesSimulator(t, line, place) {
  const [volts, , , hertz] = await mbpoll(t, `${line} -t 3:float -B -r 0 -c 4`, place);
  t.true(Math.abs(volts - 230) < 3 && Math.abs(hertz - 50) < 0.1, `${volts} V, ${hertz} Hz`);
  await mbpoll(t, `${line} -t 4 -r 0`, place, 11);
  await mbpoll(t, `${line} -t 4 -r 1`, place, 22, 33);
  await mbpoll(t, `${line} -t 0 -r 1`, place, 1);
  await mbpoll(t, `${line} -t 0 -r 2`, place, 0, 1);
  t.deepEqual(await mbpoll(t, `${line} -t 4 -r 0 -c 3`, place), [11, 22, 33]);
  t.deepEqual(await mbpoll(t, `${line} -t 0 -r 0 -c 5`, place), [1, 1, 0, 1, 0]);
  t.deepEqual(await mbpoll(t, `${line} -t 1 -r 1 -c 2`, place), [0, 0]);
}

test.serial("mbpoll reads and writes the simulator over TCP", async (t) => {
  const [, port] = await startCli(t, ["simulate", "--listen", "0"]).waitFor(/127\.0\.0\.1:(\d+)/);
  await mbpollUsesSimulator(t, `-p ${port}`, "127.0.0.1");
});

test.serial("mbpoll reads and writes the simulator on a serial port", async (t) => {
  const { near, far } = await cable(t);
  await startCli(t, ["simulate", "--listen", `serial:${far}:19200`]).waitFor(/Simulating/);
  await mbpollUsesSimulator(t, "-m rtu -b 19200 -P none", near);
});

for (const [device, open] of Object.entries({
  async "a gateway that takes one connection"(t) {
    const [port, gateway] = [await freePort(), await freePort()];
    await pymodbus(t, "tcp", port);
    // Without `fork`, socat serves one connection and then ends.
    const socat = start(t, "socat", [
      "-d",
      "-d",
      `tcp-listen:${gateway},bind=127.0.0.1,nodelay`,
      `tcp:127.0.0.1:${port},nodelay`,
    ]);
    await socat.waitFor(/listening on/);
    return `tcp:127.0.0.1:${gateway}`;
  },
  async "a serial line"(t) {
    const { near, far } = await cable(t);
    await pymodbus(t, "rtu", far);
    return `serial:${near}:19200:8N1`;
  },
})) {
  test(`mbpoll and pymodbus read through the worker while it polls ${device}`, async (t) => {
    const port = await freePort();
    const jobs = `import { pollModbus, shareModbus } from "pollwright/modbus";
      const device = { endpoint: "${await open(t)}", requestTimeout: "20s" };
      const points = { level: { table: "holding", address: 7, type: "uint16" } };
      export default [
        shareModbus({ ...device, name: "share", listen: "tcp:${port}" }),
        pollModbus({ ...device, name: "poll", every: "1s", staleAfter: "5m", points }),
      ];`;
    const worker = await startWorker(t, ["--jobs", tempFolder(t, { "site.ts": jobs })]);
    const metric = async (name, labels = {}) => findSample(await worker.scrape(), name, labels);
    const runs = (outcome) => metric("pollwright_job_runs_total", { job_name: "poll", outcome });
    await eventually(() => runs("ok"));
    const master = start(t, PYTHON, [join(ROOT, "test/interop/peers/modbus_master.py"), port]);
    await master.waitFor(/^read 100$/m);
    for (const until = (await runs("ok")) + 2; (await runs("ok")) < until;)
      t.deepEqual(await mbpoll(t, `-a 2 -r 20 -c 2 -p ${port}`, "127.0.0.1"), [2020, 2021]);
    t.is(master.child.exitCode, null);
    t.is(await metric("level"), 1007);
    t.falsy(await runs("error"));
  });
}
