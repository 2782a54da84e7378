import test from "ava";
import { modbus, shareModbus } from "pollwright/modbus";
import { FakeModbusDevice, testWorker } from "pollwright/testing";
import { parseClientEndpoint } from "../../src/net/strings/endpoints.ts";
import { ServerProtocol } from "../../src/protocols/modbus/simulator/server-protocol.ts";
import { tcp } from "../../src/protocols/modbus/wire/tcp.ts";
import { seededRandom } from "../../src/testing/seeded-random.ts";
import { folderWorker } from "../reload/support.ts";

const [endpoint, listen] = ["tcp:plc:502", "tcp:1502"];
const hex = (number) => number.toString(16).padStart(4, "0");
/** Holding register n holds 1000 + n. */
const holding = { 0: Array.from({ length: 100 }, (_, at) => 1000 + at) };
const read = (address) => `03${hex(address)}0001`;
const valueAt = (address) => `0302${hex(1000 + address)}`;

async function start(options = {}, { poll, device, ...line } = {}) {
  device ??= new FakeModbusDevice({ holding, strict: true, framing: line.framing });
  const jobs = { share: shareModbus({ endpoint, listen, ...line, ...options }) };
  if (poll) jobs.poll = { every: "1s", align: true, use: { plc: modbus(endpoint, line) }, run: poll };
  const worker = await testWorker({ jobs, network: { [endpoint]: device } });
  return { worker, device, clock: worker.clock, connect: () => connect(worker) };
}

/** A master that keeps every answer, with its PDU in hexadecimal. */
async function connect({ network, clock }, port = 1502) {
  const { stream } = await network.connect(parseClientEndpoint(`tcp:127.0.0.1:${port}`));
  const answers = [];
  let rest = Buffer.alloc(0);
  stream.on("end", () => stream.destroy());
  stream.on("data", (data) => {
    rest = Buffer.concat([rest, data]);
    for (let frame; (frame = tcp.scanRequest(rest, 0)); rest = rest.subarray(frame.size))
      answers.push({ id: frame.id, unit: frame.unit, pdu: frame.pdu.toString("hex") });
  });
  const send = (pdu, { id = 7, unit = 1 } = {}) =>
    stream.write(tcp.wrap({ id, unit }, Buffer.from(pdu, "hex")));
  async function ask(pdu, envelope) {
    send(pdu, envelope);
    await clock.advance("6s");
    return answers.pop()?.pdu;
  }
  return { stream, answers, send, ask };
}

for (const framing of ["tcp", "rtu", "ascii"]) {
  test(`answers and exceptions reach the right master unchanged, from a device in ${framing}`, async (t) => {
    const { worker, device, clock, connect } = await start({}, { framing });
    const [one, other] = [await connect(), await connect()];
    one.send(read(1), { id: 0xffff, unit: 3 });
    other.send(read(2), { id: 0xffff });
    one.send(read(100), { id: 0 });
    await clock.advance(100);
    t.deepEqual(one.answers, [
      { id: 0xffff, unit: 3, pdu: valueAt(1) },
      { id: 0, unit: 1, pdu: "8302" },
    ]);
    t.deepEqual(other.answers, [{ id: 0xffff, unit: 1, pdu: valueAt(2) }]);
    device.misbehave({ exception: 6, times: 1 });
    t.is(await one.ask(read(1)), "8306");
    t.is(device.connections, 1);
    t.deepEqual(await worker.call("share"), { listening: "tcp:127.0.0.1:1502", masters: 2, requests: 4 });
    t.is(await worker.metric("pollwright_modbus_shared_requests_total", { outcome: "exception" }), 2);
    await worker.stop();
  });

  test(`the standard's rarer functions pass in ${framing}`, async (t) => {
    const replies = {
      "07": "076d",
      11: "1103aabbff",
      "2b0e0100": "2b0e010100000100024142",
      "180001": "18000400011234",
      "1600010ff00001": "1600010ff00001",
      "0800001234": "0800001234",
      "0c": "8c01",
    };
    const device = () =>
      new ServerProtocol(framing, (request, { framing, transport }) =>
        transport.write(framing.wrap(request, Buffer.from(replies[request.pdu.toString("hex")], "hex"))),
      );
    const { worker, connect } = await start({ writes: true }, { framing, device });
    const master = await connect();
    for (const [request, reply] of Object.entries(replies)) t.is(await master.ask(request), reply);
    if (framing === "rtu") t.is(await master.ask("4101"), "c101");
    await worker.stop();
  });
}

test("only known reads pass, unless writes is set, and then each write is logged", async (t) => {
  const closed = await start({ units: [1] });
  const master = await closed.connect();
  for (const pdu of [
    "0500010000",
    "0600010005",
    "10000100010200ff",
    "0800010000",
    "1600010ff00001",
    "2b0d0000",
    "41",
  ])
    t.is(await master.ask(pdu), `${(parseInt(pdu.slice(0, 2), 16) | 0x80).toString(16)}01`);
  t.is(await master.ask(`${read(1)}0000010600010005`), "8303", "a write behind a read");
  t.is(await master.ask(read(1), { unit: 2 }), "830a");
  t.deepEqual(closed.device.requests, []);
  t.regex(
    closed.worker.logs.find(({ level }) => level === "warn").msg,
    /function 5: that needs writes: true/,
  );
  await closed.worker.stop();

  const { worker, device, connect } = await start({ writes: true });
  t.is(await (await connect()).ask("0600010005"), "0600010005");
  t.deepEqual(device.get("holding", 1), [5]);
  t.like(worker.logs.at(-1), {
    msg: "another master's write: writing holding register 1",
    unit: 1,
    pdu: "0600010005",
  });
  await worker.stop();
});

test("a device that is away gives the gateway exceptions, and a lost write is not repeated", async (t) => {
  const { worker, device, connect } = await start({ writes: true });
  const master = await connect();
  device.misbehave({ silent: true, times: 1 });
  t.is(await master.ask(read(1)), "830b");
  device.misbehave({ hangUp: true, times: 1 });
  t.is(await master.ask("0600010005"), "860b");
  t.is(device.requests.length, 2);
  worker.network.crash(endpoint);
  worker.network.refuse(endpoint);
  worker.network.drop(endpoint);
  t.is(await master.ask(read(1)), "830a");
  await worker.stop();
});

const pollOf =
  (times) =>
  async ({ use, clock }) => {
    const began = clock.now();
    for (let at = 0; at < 5; at++)
      if ((await use.plc.readHoldingRegisters(at, 1))[0] !== 1000 + at) times.push(NaN);
    times.push(clock.now() - began);
  };

test("masters that flood delay a whole poll by one request at most, and share the rest evenly", async (t) => {
  const times = [];
  const { worker, device, clock, connect } = await start({}, { poll: pollOf(times) });
  device.misbehave({ delay: 20 });
  const masters = [await connect(), await connect(), await connect()];
  for (const [at, master] of masters.entries())
    for (let id = 0; id < 200 * (at + 1); id++) master.send(read(10 + at), { id });
  await clock.advance("5500ms");
  t.is(times.length, 5);
  t.true(
    times.every((time) => time <= 6 * 20),
    String(times),
  );
  const counts = masters.map(({ answers }) => answers.length);
  t.true(Math.min(...counts) > 70 && Math.max(...counts) - Math.min(...counts) <= 1, String(counts));
  for (const [at, { answers }] of masters.entries())
    t.true(answers.every(({ id, pdu }, nth) => id === nth && pdu === valueAt(10 + at)));
  await worker.stop();
});

test("requests that the device ignores neither fail a poll nor mark a unit as down", async (t) => {
  const times = [];
  const { worker, device, clock, connect } = await start({}, { poll: pollOf(times), requestTimeout: 200 });
  const master = await connect();
  await clock.advance(1010);
  device.misbehave({ unit: 9, silent: true });
  device.misbehave({ unit: 1, silent: true, times: 2 });
  for (const unit of [2, 1, 1, 9]) master.send(read(1), { unit });
  await clock.advance(1000);
  t.deepEqual(times, [0, 0]);
  t.is(await worker.metric("pollwright_modbus_unit_up", { unit: 9 }), undefined);
  await worker.stop();
});

test("a write waits no longer than 5 s for the line, nor after its master has left", async (t) => {
  const poll = async ({ use, clock }) => {
    while (clock.now() < 8000) await use.plc.readHoldingRegisters(0, 1);
  };
  const { worker, device, clock, connect } = await start({ writes: true }, { poll });
  device.misbehave({ delay: 100 });
  await clock.advance("1s");
  const [patient, gone] = [await connect(), await connect()];
  t.is(await patient.ask("0600010005"), "860b");
  gone.send("0600020005");
  await clock.advance(10);
  gone.stream.end();
  await clock.advance("3s");
  t.deepEqual(device.get("holding", 1, 2), [1001, 1002]);
  await worker.stop();
});

for (const framing of ["tcp", "rtu"]) {
  test(`seeded faults in ${framing} give no master and no poll another's answer`, async (t) => {
    const FAULTS = [
      { silent: true },
      { hangUp: true },
      { delay: 150 },
      { delay: 30 },
      { splitAt: 3 },
      { exception: 6 },
    ];
    for (let seed = 1; seed <= 4; seed++) {
      const random = seededRandom(seed);
      const pick = (list) => list[Math.floor(random() * list.length)];
      const times = [];
      const { worker, device, clock, connect } = await start(
        {},
        { poll: pollOf(times), framing, requestTimeout: 100 },
      );
      const masters = [await connect(), await connect(), await connect()];
      for (let id = 0; id < 100; id++) {
        if (random() < 0.3) device.misbehave({ ...pick(FAULTS), times: 1 });
        pick(masters).send(read(id), { id });
        await clock.advance(Math.floor(100 * random()));
      }
      await clock.advance("20s");
      const answers = masters.flatMap(({ answers }) => answers);
      t.is(new Set(answers.map(({ id }) => id)).size, 100);
      t.deepEqual(
        answers.filter(({ id, pdu }) => ![valueAt(id), "8306", "830a", "830b"].includes(pdu)),
        [],
      );
      t.true(answers.filter(({ id, pdu }) => pdu === valueAt(id)).length > 50);
      t.false(times.includes(NaN));
      await worker.stop();
    }
  });
}

test("rubbish, a foreign address and a 65th master are cut off, and an idle master gives way", async (t) => {
  const { worker, clock, connect } = await start({ allow: ["10.0.0.5", "127.0.0.0/8"] });
  const dropped = (worker, reason) =>
    worker.metric("pollwright_modbus_shared_dropped_connections_total", { reason });
  (await connect()).stream.write("GET / HTTP/1.1\r\n\r\n");
  await clock.advance(1);
  t.is(await dropped(worker, "not_modbus"), 1);
  for (let count = 0; count < 65; count++) await connect();
  t.is(await dropped(worker, "full"), 1);
  await clock.advance("10s");
  t.is(await (await connect()).ask(read(1)), valueAt(1));
  t.is(await worker.metric("pollwright_modbus_shared_masters"), 64);
  await worker.stop();

  const other = await start({ allow: ["10.0.0.5", "fd00::/8"] });
  t.is(await (await other.connect()).ask(read(1)), undefined);
  t.is(await dropped(other.worker, "not_allowed"), 1);
  await other.worker.stop();
});

test("it is on loopback unless the endpoint names an interface", (t) => {
  const keyOf = (listen) => shareModbus({ endpoint, listen }).use.gateway.key;
  for (const listen of ["tcp:1502", "1502", ":1502", "tcp:port=1502", "tcp:1502:interface="])
    t.is(keyOf(listen), "tcp:127.0.0.1:1502", listen);
  t.is(keyOf("tcp6:1502"), "tcp:[::1]:1502");
  for (const listen of ["tcp:1502:interface=0.0.0.0", "0.0.0.0:1502"])
    t.is(keyOf(listen), "tcp:0.0.0.0:1502");
});

test("bad options are faults that name the fix", async (t) => {
  for (const [options, message] of [
    [{ listen: undefined }, /listen: must say where to listen/],
    [{ listen: "tcp:99999" }, /listen: endpoint "tcp:99999"/],
    [{ endpoint: "tcp:plc" }, /write tcp:HOST:PORT/],
    [{ write: true }, /did you mean "writes"/],
    [{ allow: ["plc"] }, /allow: "plc" is no IP address or network/],
    [{ allow: ["10.0.0.0/33"] }, /no IP address or network/],
    [{ units: [256] }, /units\.0: /],
  ]) {
    await t.throwsAsync(start(options), { message });
  }
  await t.throwsAsync(start({ framing: "rtu" }, { poll() {} }), { message: /both need the same framing/ });
});

test("a port that is taken fails the job, until it is free", async (t) => {
  const network = {
    [endpoint]: new FakeModbusDevice({ holding }),
    "tcp:127.0.0.1:1502": new FakeModbusDevice(),
  };
  const worker = await testWorker({ jobs: { share: shareModbus({ endpoint, listen }) }, network });
  await worker.clock.advance(1);
  t.regex(worker.logs.find(({ level }) => level === "error").msg, /cannot listen on .*already in use/);
  worker.network.serve("tcp:127.0.0.1:1502", undefined);
  await worker.clock.advance("5s");
  t.is(await (await connect(worker)).ask(read(1)), valueAt(1));
  await worker.stop();
});

test("an edit keeps the masters unless it changes an option, and takes effect if it does", async (t) => {
  const file = (options) => ({
    "jobs/share.ts": `import { shareModbus } from "pollwright/modbus";
      export default shareModbus({ endpoint: "${endpoint}", listen: "${listen}", ${options} });`,
  });
  const device = new FakeModbusDevice({ holding });
  const { worker, edit, errors } = await folderWorker(t, file("writes: true"), {
    network: { [endpoint]: device },
  });
  const master = await connect(worker);
  await edit(file("writes: true /* for the installer */"));
  t.is(await master.ask("0600010005"), "0600010005");
  await edit(file("writes: false"));
  t.deepEqual([await (await connect(worker)).ask("0600010005"), device.connections], ["8601", 1]);
  await edit(file("pauseAfterConnect: 5"));
  t.deepEqual(
    [await (await connect(worker)).ask(read(2)), device.connections, errors()],
    [valueAt(2), 2, []],
  );
  await worker.stop();
});
