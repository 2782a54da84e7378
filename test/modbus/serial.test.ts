import test from "ava";
import { ConfigError } from "pollwright";
import { PortStream } from "../../src/net/serial/system/port-stream.ts";
import { parseClientEndpoint } from "../../src/net/strings/endpoints.ts";
import { connect } from "./support.ts";

test("a serial endpoint takes its settings in order, by name, or as manuals give them", (t) => {
  const expected = {
    name: "serial:/dev/ttyS1",
    settings: { baudRate: 19200, parity: "even", stopBits: 2, dataBits: 7 },
  };
  for (const settings of ["19200:even:2:7", "dataBits=7:parity=E:baud=19200:stopBits=2", "19200:7E2"]) {
    t.like(parseClientEndpoint(`serial:/dev/ttyS1:${settings}`), expected);
  }
  t.like(parseClientEndpoint("serial:COM3").settings, {
    baudRate: 9600,
    parity: "none",
    stopBits: 1,
    dataBits: 8,
  });
});

test("a wrong serial setting is named with its fix", (t) => {
  const cases = {
    "serial:": /device is missing/,
    "serial:/dev/ttyS1:fast": /baud rate must be a number/,
    "serial:/dev/ttyS1:9600:mark": /parity must be one of none, even, odd/,
    "serial:/dev/ttyS1:9600:8N3": /stopBits must be one of 1, 2/,
    "serial:/dev/ttyS1:9600:8N1:2": /already gives/,
    "serial:/dev/ttyS1:rtsAfter=1ms": /need rts=high/,
  };
  for (const [endpoint, message] of Object.entries(cases)) {
    t.throws(() => parseClientEndpoint(endpoint), { instanceOf: ConfigError, message });
  }
});

test("a serial line is left silent for three and a half characters between frames", async (t) => {
  for (const [settings, silence] of [
    ["9600:8E1", "4.01"],
    ["1200", "29.17"],
    ["115200", "1.75"],
  ]) {
    const { client, device, finish } = connect(t, { endpoint: `serial:/dev/ttyS1:${settings}` });
    await finish(Promise.all([client.readCoils(0, 1), client.readCoils(0, 1, { unit: 2 })]));
    t.is((device.requests[1].time - device.requests[0].time).toFixed(2), silence);
  }
});

test("the time that a reply spends on a slow wire does not count against the timeout", async (t) => {
  const { device, read } = connect(t, { endpoint: "serial:/dev/ttyS1:1200" });
  device.misbehave({ delay: "2.2s" });
  t.is((await read(0, 125)).length, 125);
  await t.throwsAsync(read(0, 1), { message: /no reply/ });
});

test("on a serial line, a late reply goes by in the quiet period", async (t) => {
  const { device, read } = connect(t, { endpoint: "serial:/dev/ttyS1" });
  device.misbehave({ delay: 800 });
  device.misbehave({ delay: 1500, times: 1 });
  await t.throwsAsync(read(1), { message: /no reply/ });
  t.deepEqual([await read(2), device.connections], [[102], 1]);
});

for (const [rts, idle] of [
  ["high", false],
  ["low", true],
]) {
  test(`with rts=${rts}, RTS turns the line round for each write`, async (t) => {
    const events = [];
    const note = (describe) => async (argument) => void events.push(describe(argument));
    const port = {
      set: note((lines) => lines.rts),
      write: note(String),
      drain: note(() => "drain"),
      close: note(() => "close"),
    };
    const stream = new PortStream(port, parseClientEndpoint(`serial:/dev/ttyS1:rts=${rts}`).settings);
    await new Promise((resolve) => stream.write("frame", resolve));
    stream.destroy();
    t.deepEqual(events, [idle, !idle, "frame", "drain", idle, "close"]);
  });
}
