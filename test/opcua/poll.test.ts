import test from "ava";
import fc from "fast-check";
import { defineJob } from "pollwright";
import { opcUa, pollOpcUa } from "pollwright/opcua";
import { driverContract, FakeOpcUaServer, testWorker } from "pollwright/testing";
import { fitsType } from "../../src/protocols/opcua/values.ts";
import { running } from "../points/support.ts";

const endpoint = "opc.tcp://plc.example";
const [A, B] = ["ns=1;s=A", "ns=1;s=B"];

async function rig(t, options, nodes = { [A]: 1, [B]: 2 }, prepare = () => {}) {
  const server = new FakeOpcUaServer(nodes);
  prepare(server);
  const job = pollOpcUa({ endpoint, every: "1s", points: { a: A, b: B }, ...options });
  const run = await running(t, job, { network: { [endpoint]: server } });
  const { worker } = run;
  await worker.clock.advance("1.5s");
  const sent = (name) => worker.sent("out").filter((reading) => reading.name === name);
  return { ...run, server, sent, advance: (time) => worker.clock.advance(time) };
}

for (const subscribe of [false, true]) {
  const how = subscribe ? "subscribed" : "polled";
  const contract = driverContract(() => {
    const device = new FakeOpcUaServer({ [A]: 0 });
    const job = (options) => pollOpcUa({ endpoint, every: "1s", subscribe, points: { a: A }, ...options });
    return { endpoint, device, job, reading: "a", set: (value) => device.set(A, value) };
  });
  for (const [title, check] of contract) test(`${how}: ${title}`, (t) => t.notThrowsAsync(check));

  test(`${how}: only a Good value is exported, and a bad node costs no other`, async (t) => {
    const points = { a: A, b: B, unknown: "ns=1;i=9", foreign: "nsu=urn:none;i=1" };
    const { server, series, advance, warnings } = await rig(t, { subscribe, points });
    for (const [status, expected] of [
      ["GoodClamped", ["a{} 5", "b{} 2"]],
      ["UncertainLastUsableValue", ["b{} 2"]],
      ["Good", ["a{} 5", "b{} 2"]],
      ["BadSensorFailure", ["b{} 2"]],
    ]) {
      server.set(A, { value: 5, status });
      await advance(subscribe ? 0 : "1s");
      t.deepEqual(await series(), expected, status);
      await advance("2s");
      t.deepEqual(await series(), expected, status);
    }
    t.regex(
      warnings().join("\n"),
      /unknown .*BadNodeIdUnknown\n.*foreign .*no such namespace\n.*UncertainLast/,
    );
  });

  test(`${how}: nsu= is resolved again in each session, and when the namespaces move`, async (t) => {
    const points = { a: "nsu=urn:a%3Bb;s=A" };
    const nodes = { [A]: 1, "ns=2;s=A": 2 };
    const { server, worker, series, advance } = await rig(
      t,
      { subscribe, points },
      nodes,
      (it) => (it.namespaces = ["urn:a;b"]),
    );
    t.deepEqual(await series(), ["a{} 1"]);
    worker.network.drop(endpoint);
    server.namespaces = ["urn:other", "urn:a;b"];
    await advance("3s");
    t.deepEqual(await series(), ["a{} 2"]);
    server.namespaces = ["urn:a;b"];
    await advance("10s");
    t.deepEqual(await series(), ["a{} 1"]);
  });

  test(`${how}: an expired session is replaced by one other`, async (t) => {
    const { server, worker, series, advance } = await rig(t, { subscribe });
    server.expireSessions();
    server.set(A, 7);
    await advance("10s");
    t.deepEqual(await series(), ["a{} 7", "b{} 2"]);
    t.is(worker.network.connects.length, 2);
  });

  test(`${how}: a reading has the source's time only if the job asks`, async (t) => {
    const sourceTime = Date.UTC(2025, 11, 31);
    const nodes = { [A]: { value: 1, sourceTime }, [B]: 2 };
    const [ours, theirs] = [
      await rig(t, { subscribe }, nodes),
      await rig(t, { subscribe, at: "source" }, nodes),
    ];
    t.true(ours.sent("a")[0].time >= Date.UTC(2026, 0, 1));
    t.is(theirs.sent("a")[0].time, sourceTime);
    t.true(theirs.sent("b")[0].time >= Date.UTC(2026, 0, 1));
  });
}

test("reads are split at the server's limit, whether it states it or not", async (t) => {
  const ids = Array.from({ length: 25 }, (_, at) => `ns=1;i=${at}`);
  const points = Object.fromEntries(ids.map((id, at) => [`p${at}`, id]));
  const nodes = Object.fromEntries(ids.map((id, at) => [id, at]));
  const { server, worker } = await rig(t, { points }, nodes, (it) => (it.maxNodesPerRead = 10));
  worker.pause("job");
  worker.network.delay(endpoint, "50ms");
  const before = worker.clock.now();
  t.deepEqual(Object.values(await worker.call("job")), Object.values(nodes));
  t.is(worker.clock.now() - before, 300, "three requests");
  worker.network.delay(endpoint, 0);
  server.maxNodesPerRead = 3;
  t.deepEqual(Object.values(await worker.call("job")), Object.values(nodes));
});

test("a server that keeps dropping sessions gets ever fewer, whatever the number of jobs", async (t) => {
  const job = (subscribe) => pollOpcUa({ endpoint, every: "1s", subscribe, points: { a: A } });
  const network = { [endpoint]: new FakeOpcUaServer({ [A]: 1 }) };
  const worker = await testWorker({ jobs: { one: job(true), two: job(true), three: job(false) }, network });
  for (let drops = 0; drops < 40; drops++) {
    await worker.clock.advance("10s");
    worker.network.drop(endpoint);
  }
  t.true(worker.network.connects.length <= 22, String(worker.network.connects.length));
  await worker.stop();
});

test("each change is a reading, in order, and after sees all the values", async (t) => {
  const seen = [];
  const { server, sent, advance } = await rig(t, {
    subscribe: true,
    every: "1m",
    after: (values) => void seen.push({ ...values }),
  });
  for (const value of [3, 4, 5]) server.set(A, value);
  await advance("2m");
  const readings = sent("a");
  t.deepEqual([...new Set(readings.map(({ value }) => value))], [1, 3, 4, 5]);
  t.true(readings.every(({ time }, at) => at === 0 || time > readings[at - 1].time));
  t.deepEqual(
    seen.find(({ a }) => a === 4),
    { a: 4, b: 2 },
  );
  t.deepEqual(seen.at(-1), { a: 5, b: 2 });
});

test("a poll does not overtake the changes that wait", async (t) => {
  const after = (_, { clock }) => clock.sleep("200ms");
  const { server, sent, advance } = await rig(t, { subscribe: true, after });
  for (let value = 2; value < 50; value++) {
    server.set(A, value);
    await advance(value % 4 === 0 ? "1130ms" : "10ms");
  }
  await advance("5s");
  const values = sent("a").map(({ value }) => value);
  t.deepEqual(
    values,
    values.toSorted((one, other) => one - other),
  );
  t.is(new Set(values).size, 49);
});

test("an unchanged value stays fresh while the session lives, and goes with it", async (t) => {
  const { worker, series, advance } = await rig(t, { subscribe: true, every: undefined });
  await advance("10m");
  t.deepEqual(await series(), ["a{} 1", "b{} 2"]);
  worker.network.crash(endpoint);
  await advance(0);
  t.deepEqual(await series(), []);
  worker.network.restart(endpoint);
  await advance("5s");
  t.deepEqual(await series(), ["a{} 1", "b{} 2"]);
  worker.network.hold(endpoint);
  await advance("15s");
  t.deepEqual(await series(), []);
});

test("a value goes with its session, though the subscription had not yet reported it", async (t) => {
  const neverReport = (server) => {
    server.acceptWire = (wire) => {
      FakeOpcUaServer.prototype.acceptWire.call(server, wire);
      wire.host.session.monitor = async () => ({ stop() {} });
    };
  };
  const { worker, series, advance } = await rig(
    t,
    { subscribe: true, staleAfter: "1h" },
    undefined,
    neverReport,
  );
  t.deepEqual(await series(), ["a{} 1", "b{} 2"]);
  worker.network.crash(endpoint);
  await advance(0);
  t.deepEqual(await series(), []);
});

test("the resource reads and writes, and refuses what does not fit", async (t) => {
  const server = new FakeOpcUaServer({
    [A]: { value: 1, type: "Int16" },
    [B]: { value: null, status: "BadNotReadable" },
  });
  const job = defineJob({ use: { plc: opcUa(endpoint) }, run: ({ use, input }) => input(use.plc) });
  const { worker } = await running(t, job, { network: { [endpoint]: server } });
  const call = (work) => worker.call("job", work);
  await call((plc) => plc.write(A, -7));
  t.is(await call((plc) => plc.read(A)), -7);
  await t.throwsAsync(
    call((plc) => plc.write(A, 1.5)),
    { message: /writing ns=1;s=A failed: .* its type, Int16/ },
  );
  await t.throwsAsync(
    call((plc) => plc.read(B)),
    { message: /cannot read ns=1;s=B: its status is BadNotReadable/ },
  );
  await t.throwsAsync(
    call((plc) => plc.write(B, true)),
    { message: /give the type/ },
  );
  await call((plc) => plc.write(B, true, { type: "Boolean" }));
  await t.throwsAsync(
    call((plc) => plc.write("i=7", 1, { type: "Byte" })),
    { message: /answers BadNodeIdUnknown/ },
  );
  t.deepEqual([server.get(A), server.get(B)], [-7, true]);
});

test("an integer fits a type if its array would keep it", (t) => {
  const arrays = {
    SByte: Int8Array,
    Byte: Uint8Array,
    Int16: Int16Array,
    UInt16: Uint16Array,
    Int32: Int32Array,
    UInt32: Uint32Array,
  };
  const nearAnEdge = fc.tuple(
    fc.constantFrom(0, 7, 8, 15, 16, 31, 32),
    fc.constantFrom(1, -1),
    fc.constantFrom(-1, 0, 0.5, 1),
  );
  const fits = fc.property(
    fc.constantFrom(...Object.keys(arrays)),
    nearAnEdge,
    (type, [bits, sign, step]) => {
      const value = sign * 2 ** bits + step;
      return fitsType(type, value) === (arrays[type].of(value)[0] === value);
    },
  );
  t.notThrows(() => fc.assert(fits, { seed: 1, numRuns: 500 }));
  t.false(
    fitsType("Float", 1e39) || fitsType("Double[]", 1) || fitsType("UInt64", -1n) || fitsType("Double", "1"),
  );
});

for (const [options, fault] of [
  [{ endpoint: "tcp:plc:4840" }, /endpoint: must look like opc\.tcp:/],
  [{ endpoint: "opc.tcp://me:hush@plc" }, /^(?![^]*hush)[^]*given as auth/],
  [{ points: { a: "Boiler.Temp" } }, /points\.a: "Boiler\.Temp" is no node id/],
  [{ points: { a: "ns=70000;i=1" } }, /is no node id/],
  [{ security: "off" }, /security: "off" is unknown/],
  [{ trust: "AB:CD" }, /trust.*SHA-256 fingerprint/],
  [{ security: "none", trust: "a".repeat(64) }, /the server proves nothing/],
  [{ auth: { username: "me" } }, /auth: must be \{ username, password \}/],
  [{ at: "server" }, /at: "server" is unknown/],
]) {
  test(`${JSON.stringify(options)} is a fault`, async (t) => {
    const job = pollOpcUa({ endpoint, points: { a: A }, ...options });
    await t.throwsAsync(testWorker({ jobs: { job } }), { message: fault });
  });
}
