import { join } from "node:path";
import test from "ava";
import { ModbusSimulator } from "pollwright/modbus";
import { createReactor, serverFromString } from "pollwright/reactor";
import { runCli, startCli, tempFolder } from "../../support/processes.ts";
import { chain, model } from "./support.ts";

const registers = chain(
  model(1, { Mn: "Acme\x1b[2J" }),
  model(113, { Hz: 49.98, St: "MPPT" }),
  [64001, 1, 7],
);
const readFrom = (t, endpoint, ...flags) =>
  runCli(t, ["read", endpoint, "--request-timeout", "30s", ...flags]);

async function read(t, holding, ...flags) {
  const reactor = createReactor();
  const device = new ModbusSimulator({ holding, strict: true });
  const port = await serverFromString(reactor, "tcp:0:interface=127.0.0.1").listen((peer) =>
    device.buildProtocol(peer, reactor.clock),
  );
  t.teardown(() => port.stopListening());
  return readFrom(t, `tcp:127.0.0.1:${port.getHost().port}`, ...flags);
}

test("read --sunspec prints the points that have a value, and what it left out", async (t) => {
  const { code, stdout } = await read(t, { 40000: registers }, "--sunspec");
  t.deepEqual(stdout.trimEnd().split("\n"), [
    "MODEL  NAME  VALUE          UNIT  WIRE ADDRESS  READING",
    "1      Mn    Acme\\u001b[2J        40004",
    "113    Hz    49.98          Hz    40094         sunspec_ac_frequency_hertz",
    "113    St    MPPT                 40118         sunspec_inverter_status",
    "Points with no value: 34. --json lists them.",
    "Unknown models: 64001. --definitions can add them.",
  ]);
  t.is(code, 0);
});

test("with --json, --base, --models and --definitions it prints what such a job returns", async (t) => {
  const own = { id: 64001, group: { name: "own", points: [{ name: "X", type: "uint16" }] } };
  const file = join(tempFolder(t, { "own.json": JSON.stringify(own) }), "own.json");
  const { stdout } = await read(
    t,
    { 4096: registers },
    "--base",
    "4096",
    "--json",
    "--models",
    "64001",
    "--definitions",
    file,
  );
  t.deepEqual(JSON.parse(stdout), { models: [{ id: 64001, points: { X: 7 } }] });
});

test("another device fails, and an address beside --sunspec is refused", async (t) => {
  const other = await read(t, { 0: [1, 2] }, "--sunspec", "--unit", "9");
  t.is(other.code, 1);
  t.regex(other.stderr, /unit 9 has no SunSpec marker/);
  t.is((await read(t, {}, "--sunspec", "40000")).code, 2);
});

test("simulate --sunspec plays an inverter, a battery and a meter", async (t) => {
  const simulator = startCli(t, ["simulate", "--sunspec", "--listen", "tcp:0:interface=127.0.0.1"]);
  const [endpoint] = await simulator.waitFor(/tcp:127\.0\.0\.1:\d+/);
  const { models } = JSON.parse((await readFrom(t, endpoint, "--sunspec", "--json")).stdout);
  t.deepEqual(
    models.map(({ id }) => id),
    [1, 103, 120, 160, 802, 123, 1, 203],
  );
  const [, inverter, , strings] = models.map(({ points }) => points);
  // The two models are read apart, and the power moves by up to 42 W a second.
  const difference = strings.module[0].DCW + strings.module[1].DCW - inverter.DCW;
  t.true(Math.abs(difference) < 250, `${difference} W`);
});
