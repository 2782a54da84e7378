import { join } from "node:path";
import test from "ava";
import { ModbusSimulator } from "pollwright/modbus";
import { createReactor, serverFromString } from "pollwright/reactor";
import { ROOT, runCli } from "../../support/processes.ts";

const map = ["--map", join(ROOT, "test/fixtures/register-maps/clean.csv")];
const holding = { 10: [0xff9c, 0x00fa], 16: [0x86a0, 0x0001] };

async function read(t, contents, ...args) {
  const reactor = createReactor();
  const device = new ModbusSimulator({ strict: true, ...contents });
  const server = serverFromString(reactor, "tcp:0:interface=127.0.0.1");
  const port = await server.listen((peer) => device.buildProtocol(peer, reactor.clock));
  t.teardown(() => port.stopListening());
  return runCli(t, ["read", `tcp:127.0.0.1:${port.getHost().port}`, "--request-timeout", "30s", ...args]);
}

test("with a map it prints names, values and units, and fails if a point is refused", async (t) => {
  const { code, stdout, stderr } = await read(t, { holding }, ...map, "--addresses", "wire");
  t.deepEqual(stdout.trimEnd().split("\n"), [
    "NAME                VALUE    UNIT  WIRE ADDRESS   TYPE",
    "supply_temperature  -10      °C    holding 10     int16 x 0.1",
    "pressure            2.5      bar   holding 11     uint16 x 0.01",
    "energy              100000   kWh   holding 16-17  uint32 CDAB",
    "flow                refused  m³/h  input 0-1      float32",
  ]);
  t.regex(stderr, /refuses flow/);
  t.is(code, 1);
});

test("with an address it prints the words that exist, in each type and order", async (t) => {
  const { code, stdout } = await read(t, { holding }, "40017", "--addresses", "modicon");
  t.regex(stdout, /^16 +86a0 +34464 +1000 0110 1010 0000$/m);
  t.regex(stdout, /^FROM 16 AS +ABCD +CDAB +BADC +DCBA$/m);
  t.regex(stdout, /^uint32 +2258632705 +100000 +2693136640 +16818310$/m);
  t.notRegex(stdout, /int64/);
  t.is(code, 0);
});

test("it does not guess a map's notation", async (t) => {
  const { code, stderr } = await read(t, { holding }, ...map);
  t.regex(stderr, /--map needs --addresses/);
  t.is(code, 2);
});
