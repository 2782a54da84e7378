import test from "ava";
import { ModbusSimulator } from "pollwright/modbus";
import { ConnectError, createReactor } from "pollwright/reactor";
import { FakeModbusDevice, MemoryReactor } from "pollwright/testing";
import { baudsFlag, endpointsToTry, paritiesFlag, unitsFlag } from "../../src/cli/scan/ranges.ts";
import { Scanner } from "../../src/cli/scan/scanner.ts";
import { animateSunSpecDevice } from "../../src/protocols/modbus/sunspec/demo-device.ts";
import { formatAddress } from "../../src/net/network.ts";
import { runCli, startCli } from "../support/processes.ts";

const PLC = "tcp:127.0.0.1:5020";
const ACME = Buffer.from("\x2b\x0e\x01\x01\0\0\x03\0\x04Acme\x01\x06PM\x1b[7\0\x02\x032.4", "latin1");

/** Unit 3 gives this answer to function 43. */
class Gateway extends FakeModbusDevice {
  identification = ACME;

  answer(frame, ...rest) {
    return frame.unit === 3 && frame.pdu[0] === 43 ? this.identification : super.answer(frame, ...rest);
  }
}

async function scan(device, units, options = {}, beforeUnit = () => {}) {
  const reactor = new MemoryReactor({ network: device ? { [PLC]: device } : {} });
  const probe = { table: "holding", address: 0, count: 1 };
  const scanner = new Scanner(reactor, PLC, options, probe, new AbortController().signal);
  const found = [];
  for (const unit of units) {
    beforeUnit(unit, reactor);
    found.push(await reactor.clock.advanceUntil(scanner.ask(unit)));
  }
  await reactor.clock.advanceUntil(scanner.close());
  const answers = found.filter(Boolean);
  return { answers, units: answers.map(({ unit }) => unit), clue: scanner.clue };
}

for (const framing of ["tcp", "rtu", "ascii"]) {
  test(`${framing}: a value or an exception is an answer, and nothing is written`, async (t) => {
    const device = new Gateway({ framing, strict: true, units: { 3: { holding: { 0: 1 } }, 17: {} } });
    device.misbehave({ unit: 5, exception: 10 });
    device.misbehave({ unit: 3, splitAt: 9 });
    const { answers, clue } = await scan(device, unitsFlag("1-20"), { framing });
    t.deepEqual(answers, [
      {
        unit: 3,
        exception: null,
        identification: { vendor: "Acme", product: "PM\x1b[7", revision: "2.4" },
        sunspec: null,
      },
      { unit: 17, exception: 2, identification: null, sunspec: null },
    ]);
    t.is(clue, undefined);
    t.true(device.requests.every(({ functionCode }) => functionCode === 3));
  });

  test(`${framing}: a unit that ignores or garbles function 43 is still asked for SunSpec`, async (t) => {
    for (const identification of [undefined, ACME.subarray(0, 12)]) {
      const device = new Gateway({ framing, units: { 1: {}, 3: {} }, animate: animateSunSpecDevice });
      device.identification = identification;
      const [, third] = (await scan(device, [1, 2, 3], { framing })).answers;
      t.is(third.identification, null);
      t.truthy(third.sunspec.maker);
    }
  });
}

test("a device that hangs up on other unit ids, or answers one of them late, hides and adds nobody", async (t) => {
  const device = new FakeModbusDevice({ units: { 7: {}, 9: {} } });
  for (const unit of [1, 2, 3, 4, 5, 6, 8]) device.misbehave({ unit, hangUp: true });
  device.misbehave({ unit: 10, exception: 2, delay: 1500 });
  device.misbehave({ unit: 11, silent: true });
  t.deepEqual((await scan(device, unitsFlag("1-12"))).units, [7, 9]);
});

test("a reply that cannot be trusted finds nobody, and leaves a clue", async (t) => {
  const device = new FakeModbusDevice({ framing: "rtu" });
  device.misbehave({ corrupt: true });
  const { units, clue } = await scan(device, [1, 2], { framing: "rtu" });
  t.deepEqual(units, []);
  t.regex(clue, /unit 1 .* checksum/);
});

test("an endpoint that cannot be reached ends the scan, but a moment's refusal does not", async (t) => {
  await t.throwsAsync(scan(undefined, [1, 2]), { instanceOf: ConnectError });
  const { units } = await scan(new FakeModbusDevice(), [1, 2], {}, (unit, { network, clock }) => {
    if (unit === 1) return;
    network.crash(PLC);
    clock.callLater(500, () => network.restart(PLC));
  });
  t.deepEqual(units, [1, 2]);
});

test("lists of unit ids and serial settings", (t) => {
  t.deepEqual(unitsFlag("0, 3-5,4,255"), [0, 3, 4, 5, 255]);
  for (const wrong of ["", "5-1", "1-256", "a", "1,,2", "-1"])
    t.throws(() => unitsFlag(wrong), { message: /1-20/ });
  t.deepEqual(endpointsToTry("serial:/dev/a\\:b:1200:8O2", baudsFlag("9600,19200"), paritiesFlag("N,even")), [
    "serial:/dev/a\\:b:9600:8N2",
    "serial:/dev/a\\:b:9600:8E2",
    "serial:/dev/a\\:b:19200:8N2",
    "serial:/dev/a\\:b:19200:8E2",
  ]);
  t.throws(() => endpointsToTry(PLC, [9600]), { message: /need a serial port/ });
});

async function serve(t, device, endpoint = "127.0.0.1:0") {
  const port = await device.listen(createReactor(), endpoint);
  t.teardown(() => port.stopListening());
  return formatAddress(port.getHost());
}

test("scan prints what it learns, and a next command that works", async (t) => {
  const endpoint = await serve(t, new Gateway({ units: { 3: {} }, animate: animateSunSpecDevice }));
  const { code, stdout, stderr } = await runCli(t, ["scan", endpoint]);
  t.deepEqual([code, stderr], [0, ""]);
  t.regex(stdout, /^unit 3 answers\n {2}identification: Acme, PM.+7, 2\.4\n {2}SunSpec: .*\n.*\n1 of 247 /);
  t.false(stdout.includes("\x1b"));
  const next = /next: pollwright (.*--sunspec.*)/.exec(stdout)[1];
  t.is((await runCli(t, next.split(" "))).code, 0);
});

test("scan --json over UDP gives an array, which is empty, with exit code 1, if nobody answers", async (t) => {
  const endpoint = await serve(t, new ModbusSimulator({ units: { 2: {} } }), "udp:127.0.0.1:0");
  const found = await runCli(t, ["scan", endpoint, "--units", "1-3", "--json"]);
  const next = `pollwright read ${endpoint} 0 --unit 2`;
  t.deepEqual(JSON.parse(found.stdout), [
    { unit: 2, exception: null, identification: null, sunspec: null, endpoint, next },
  ]);
  const none = await runCli(t, ["scan", endpoint, "--units", "5", "--json"]);
  t.deepEqual([none.code, JSON.parse(none.stdout)], [1, []]);
  t.regex(none.stderr, /no unit id answered/);
});

test("Ctrl-C ends a scan at once, with what it has found", async (t) => {
  const device = new FakeModbusDevice();
  device.misbehave({ unit: 2, silent: true });
  const scanning = startCli(t, [
    "scan",
    await serve(t, device),
    "--request-timeout",
    "1h",
    "--json",
    "--trace",
  ]);
  await scanning.waitFor(/00 06 02 03/);
  const { code, stdout, stderr } = await scanning.stop("SIGINT");
  t.deepEqual([code, JSON.parse(stdout).map(({ unit }) => unit)], [0, [1]]);
  t.regex(stderr, /stopped after 1 of 247/);
});
