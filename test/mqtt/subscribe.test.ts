import test from "ava";
import fc from "fast-check";
import { defineJob } from "pollwright";
import { mqttClient, subscribeMqtt } from "pollwright/mqtt";
import { defineOutput } from "pollwright/outputs";
import { driverContract, MqttBrokerStub, testWorker } from "pollwright/testing";
import { buildCatalog } from "../../src/jobs/definition/catalog.ts";
import { TopicPattern } from "../../src/protocols/mqtt/topics.ts";
import { MemoryNetwork } from "../../src/testing/network/memory-network.ts";
import { seededRandom } from "../../src/testing/seeded-random.ts";
import { Simulation } from "../cluster/support/simulation.ts";
import { running } from "../points/support.ts";
import { serving } from "../rpc/support.ts";

const url = "mqtt://broker.example";
const jobWith = (options) =>
  subscribeMqtt({ url, topic: "home/{room}", points: { celsius: "$" }, ...options });

async function rig(t, options, broker = new MqttBrokerStub(), peer = broker) {
  const run = await running(t, jobWith(options), { network: { [url]: peer } });
  const { worker } = run;
  await worker.clock.advance("1s");
  return {
    ...run,
    broker,
    say: (...message) => (broker.publish(...message), worker.clock.advance(0)),
    count: (outcome) => worker.metric("pollwright_messages_total", { outcome }),
  };
}

const contract = driverContract(() => {
  const device = new MqttBrokerStub();
  return {
    endpoint: url,
    device,
    job: jobWith,
    reading: "celsius",
    set: (value) => device.publish("home/a", value),
  };
});
for (const [title, check] of contract) test(title, (t) => t.notThrowsAsync(check));

test("a payload is JSON, a bare number or a word, as devices really send them", async (t) => {
  for (const [point, payload, expected] of [
    ["sensor.t", { sensor: { t: 21.5 } }, 21.5],
    ["t", '\uFEFF{"t": 3, "h": nan}\r\n', 3],
    ["$", "21.5", 21.5],
    ["", " -4e1\0", -40],
    ["$", '"7"', 7],
    ["$", "true", 1],
    [{ unit: "°C" }, "19 °C", 19],
    [{ states: { 0: "OFF", 5: "ON" } }, "ON", 5],
    ["$", "nan", undefined],
  ]) {
    const { worker, say, count } = await rig(t, { points: { celsius: point } });
    await say("home/a", payload);
    t.deepEqual([await worker.metric("celsius"), await count("ok")], [expected, 1], JSON.stringify(payload));
  }
});

test("a message that cannot be read is counted, logged and acknowledged", async (t) => {
  const { say, count, series, warnings, broker } = await rig(t);
  for (const payload of ["1", "{secret", "warm", "9".repeat(2 ** 20 + 1), "{}"]) await say("home/a", payload);
  await say(`home/${"a".repeat(1000)}`, 3);
  await say("home/b", 2);
  t.deepEqual([await count("error"), broker.held], [5, 0]);
  t.deepEqual(await series(), ['celsius{room="a"} 1', 'celsius{room="b"} 2']);
  t.is(warnings()[0], 'reading a message failed: the payload on "home/a" is not JSON');
});

test("the log names the sensor whose message has none of the points", async (t) => {
  const { say, warnings } = await rig(t, { points: { celsius: "temperature" } });
  await say("home/cellar", { temp: 7 });
  t.regex(warnings()[0], /none of the points \(from room=cellar\): the payload has no key "temperature"/);
});

test("a point that a message lacks keeps its reading, and one that it garbles is withdrawn and logged", async (t) => {
  const points = { celsius: "t", pump: { path: "pump", states: { 0: "OFF", 1: "ON" } } };
  const { worker, say, warnings } = await rig(t, { points });
  await say("home/a", { t: 1, pump: "OFF" });
  await say("home/a", { t: 2 });
  t.is(await worker.metric("pump"), 0);
  await say("home/a", { t: 3, pump: "on" });
  t.deepEqual([await worker.metric("celsius"), await worker.metric("pump")], [3, undefined]);
  t.regex(warnings().at(-1), /the point pump .* has no value: .*add it to states/);
});

test("a late message goes to the outputs, and does not replace a newer one in /metrics", async (t) => {
  const { worker, say } = await rig(t, { at: "time", points: { celsius: "t" } });
  const now = worker.clock.wallNow();
  for (const [value, age] of [
    [1, 0],
    [2, 60_000],
  ]) {
    await say("home/a", { t: value, time: now - age });
    await worker.clock.advance("2s");
  }
  t.deepEqual([await worker.metric("celsius"), worker.sent("out").map(({ value }) => value)], [1, [1, 2]]);
});

test("messages of one second keep a time each, and a repeat takes that of its first", async (t) => {
  const { worker, say } = await rig(t, { at: "time", points: { celsius: "t" } });
  const time = worker.clock.wallNow();
  for (const value of [1, 2, 2, 3]) await say("home/a", { t: value, time: time / 1000 });
  await worker.clock.advance("2s");
  const sent = new Set(worker.sent("out").map((each) => `${each.value} at ${each.time - time}`));
  t.deepEqual([...sent], ["1 at 0", "2 at 1", "3 at 2"]);
});

test("messages are still read after the clock is set back", async (t) => {
  const { worker, say } = await rig(t);
  await say("home/a", 1);
  worker.clock.stepWall(-3_600_000);
  await say("home/a", 2);
  t.is(await worker.metric("celsius"), 2);
});

test("with retry, messages of one millisecond all count, and one that cannot be read holds up none", async (t) => {
  const { worker, broker } = await rig(t, { retry: { delay: "1m" } });
  for (const payload of ["1", "warm", "2"]) broker.publish("home/a", payload);
  await worker.clock.advance("2s");
  const [first, second] = worker.sent("out");
  t.deepEqual([first.value, second.value, second.time - first.time], [1, 2, 1]);
});

test("unreadable messages make a job fail only once it has no fresh value", async (t) => {
  const broker = new MqttBrokerStub();
  const job = jobWith({ after: ({ celsius }) => void (celsius > 50 && JSON.parse("")) });
  const { http, clock } = await serving(t, { job }, { network: { [url]: broker } });
  await clock.advance("1s");
  const seen = [];
  for (const [payload, wait] of [
    ["1", 0],
    ["warm", "15m"],
    ["warm", 0],
    ["2", 0],
    ["60", 0],
    ["warm", 0],
  ]) {
    broker.publish("home/a", payload);
    await clock.advance("2s");
    seen.push((await http("/api/jobs")).json.jobs[0].health);
    await clock.advance(wait);
  }
  t.deepEqual(seen, ["ok", "ok", "failing", "ok", "failing", "failing"]);
});

test("a topic's text stays text, and a silent sensor goes stale after 15 minutes", async (t) => {
  const { worker, say, series } = await rig(t);
  await say('home/a"} 9\n\\', 1);
  await worker.clock.advance("899s");
  t.deepEqual(await series(), [String.raw`celsius{room="a\"} 9\n\\"} 1`]);
  await worker.clock.advance("2s");
  t.deepEqual(await series(), []);
});

test("a retained message gives no reading, however often it comes, and a live one does", async (t) => {
  const broker = new MqttBrokerStub();
  broker.publish("home/a", 1, { retain: true });
  const { worker, say, series } = await rig(t, {}, broker);
  t.deepEqual([await series(), broker.held], [[], 0]);
  await say("home/a", 2, { retain: true });
  worker.network.drop(url);
  await worker.clock.advance("5s");
  t.deepEqual([worker.sent("out").map(({ value }) => value), broker.held], [[2], 0]);
});

test("every message of a burst is a reading, and a slow job slows the broker down", async (t) => {
  const after = ({ celsius }, { clock }) => (celsius === 0 ? clock.sleep("2m") : undefined);
  const { worker, broker, count } = await rig(t, { after, timeout: "5m" });
  for (let at = 0; at < 3000; at++) broker.publish("home/a", `${at}${" ".repeat(100)}`);
  await worker.clock.advance("1s");
  t.true((await worker.metric("pollwright_messages_waiting")) < 2000);
  await worker.clock.advance("3m");
  const sent = worker.sent("out");
  t.true(sent.every(({ value, time }, at) => value === at && (at === 0 || time > sent[at - 1].time)));
  t.deepEqual([sent.length, await count("ok"), worker.network.connects.length], [3000, 3000, 1]);
});

test("a broker that hangs up on MQTT 5.0 is spoken to in 3.1.1", async (t) => {
  const broker = new MqttBrokerStub();
  const old = {
    acceptWire(wire) {
      wire.stream.once("data", (connect) => connect.includes("MQTT\x05") && wire.stream.destroy());
      broker.acceptWire(wire);
    },
  };
  const { worker, say } = await rig(t, {}, broker, old);
  await worker.clock.advance("3s");
  await say("home/a", 1);
  await worker.restart();
  await say("home/a", 2);
  await worker.clock.advance("5s");
  t.deepEqual([await worker.metric("celsius"), broker.held], [2, 0]);
});

test("an outage shows in the metrics, and a broker that lost the session is named", async (t) => {
  const { worker, warnings } = await rig(t);
  worker.network.crash(url);
  await worker.clock.advance("1s");
  t.is(await worker.metric("pollwright_connection_up"), 0);
  worker.network.serve(url, new MqttBrokerStub());
  worker.network.restart(url);
  await worker.clock.advance("10s");
  t.is(await worker.metric("pollwright_connection_up"), 1);
  t.regex(warnings().at(-1), /has lost the session/);
});

test("messages for a topic that the job once had are acknowledged, and give nothing", async (t) => {
  const { worker, say, series, broker } = await rig(t);
  await worker.restart({ jobs: { job: jobWith({ topic: "shed/{room}" }) } });
  await worker.clock.advance("1s");
  broker.publish("shed/a", 1);
  await say("home/b", 2);
  t.deepEqual([await series(), broker.held], [['celsius{room="a"} 1'], 0]);
});

for (const state of [undefined, { last: 0 }]) {
  test(`no mix of kills, stops, outages and disk faults loses a message${state ? ", with state" : ""}`, async (t) => {
    for (let seed = 1; seed <= 6; seed++) {
      const random = seededRandom(seed);
      const broker = new MqttBrokerStub();
      const after = ({ celsius }, run) => void (state && (run.state.last = celsius));
      const jobs = { job: jobWith({ state, after }), out: defineOutput({ send() {} }) };
      const worker = await testWorker({ jobs, network: { [url]: broker }, seed });
      const { network, disk } = worker;
      await worker.clock.advance("1s");
      const restart = (kill) => () => (disk.free(), worker.restart({ kill }));
      const steps = [
        ...[restart(true), restart(false), () => worker.pause("job"), () => worker.resume("job")],
        ...[
          () => disk.fill(),
          () => disk.free(),
          () => network.drop(url),
          () => network.delay(url, random() * 50),
        ],
      ];
      let published = 0;
      for (let step = 0; step < 30; step++) {
        for (let burst = 0; burst < 4; burst++) broker.publish("home/a", ++published);
        await worker.clock.advance(random() * 400);
        await steps[Math.floor(random() * steps.length)]();
      }
      await restart(false)();
      await worker.clock.advance("1m");
      await worker.stop();
      const delivered = new Set(worker.sent("out").map(({ value }) => value));
      t.deepEqual([delivered.size, broker.held], [published, 0], `seed ${seed}`);
    }
  });
}

test("the session moves between replicas with its job", async (t) => {
  const [broker, read] = [new MqttBrokerStub(), []];
  const exported = jobWith({ after: ({ celsius }) => void read.push(celsius) });
  const world = new Simulation();
  const ids = [];
  const acceptWire = (wire) => {
    wire.stream.once("data", (connect) => ids.push(/pollwright\w+/.exec(connect)[0]));
    broker.acceptWire(wire);
  };
  world.network = new MemoryNetwork(world.clock, { [url]: { acceptWire } });
  await world.start(2, buildCatalog([{ group: "job", file: "job", exported }]));
  const first = world.ownerOf("job");
  const stopping = first.stop();
  for (let step = 0; step < 100; step++) {
    broker.publish("home/a", step);
    await world.clock.advance(100);
  }
  await world.clock.advanceUntil(stopping);
  t.not(world.ownerOf("job"), first);
  t.deepEqual([new Set(read).size, broker.held], [100, 0]);
  t.deepEqual(ids, Array(2).fill("pollwright6b40a558e462"), "brokers keep sessions under this id");
});

test("after knows the sender, and can publish", async (t) => {
  const after = ({ celsius }, { use, input }) =>
    use.device.publish(`alarm/${input.labels.room}`, { celsius }, { retain: true });
  const { say, broker } = await rig(t, { after });
  await say("home/attic", 60);
  t.deepEqual(broker.messages, [{ topic: "alarm/attic", payload: '{"celsius":60}', retain: true }]);
});

test("a command fails in an outage, and is not sent late", async (t) => {
  const broker = new MqttBrokerStub();
  const job = defineJob({
    use: { mqtt: mqttClient(url) },
    run: ({ use, input }) => use.mqtt.publish(...input),
  });
  const { worker } = await running(t, job, { network: { [url]: broker } });
  await worker.call("job", ["pump/set", "ON"]);
  await t.throwsAsync(worker.call("job", ["pump/#", "ON"]), { message: /no \+ or #/ });
  worker.network.crash(url);
  await worker.clock.advance(0);
  await t.throwsAsync(worker.call("job", ["pump/set", "late"]), { message: /ECONNREFUSED/ });
  worker.network.restart(url);
  await worker.call("job", ["pump/set", Uint8Array.of(48)]);
  t.deepEqual(
    broker.messages.map(({ payload }) => payload),
    ["ON", "0"],
  );
});

test("a payload that is not text or bytes goes as a job's result would", async (t) => {
  const after = (_, { use }) =>
    Promise.all([2n ** 64n, new Map([["on", true]])].map((payload) => use.device.publish("out", payload)));
  const { say, broker } = await rig(t, { after });
  await say("home/a", 1);
  t.deepEqual(
    broker.messages.map(({ payload }) => payload),
    ["18446744073709551616", '{"on":true}'],
  );
});

test("of two jobs with one clientId, the second does not take the first one's messages", async (t) => {
  const broker = new MqttBrokerStub();
  const job = ["a", "b"].map((name) => jobWith({ name, clientId: "same", topic: `${name}/{room}` }));
  const { worker } = await running(t, job, { network: { [url]: broker } });
  for (let value = 0; value < 20; value++) {
    await worker.clock.advance("1s");
    broker.publish("a/hall", value);
  }
  await worker.clock.advance("2s");
  t.is(worker.sent("out").length, 20);
  t.regex(worker.logs.find(({ job }) => job === "b").msg, /job "a" has the same clientId/);
});

test("a topic matches as the standard says, level by level", (t) => {
  const matches = (filter, topic) =>
    filter[0] === "#" ||
    (filter.length === 0 || topic.length === 0
      ? filter.length === topic.length
      : ["+", topic[0]].includes(filter[0]) && matches(filter.slice(1), topic.slice(1)));
  const levels = (...more) =>
    fc.array(fc.constantFrom("a", "", "a.", "ab", "é(", ...more), { minLength: 2, maxLength: 3 });
  const agrees = fc.property(levels("+", "+", "+"), fc.boolean(), levels(), (start, isOpen, topic) => {
    const filter = isOpen ? [...start, "#"] : start;
    return Boolean(new TopicPattern(filter.join("/")).labelsOf(topic.join("/"))) === matches(filter, topic);
  });
  t.notThrows(() => fc.assert(agrees, { seed: 1, numRuns: 1000 }));
  t.deepEqual(new TopicPattern("$share/g/{a}/+/{b}/#").labelsOf("x/y/z"), { a: "x", b: "z" });
});

for (const [options, fault] of [
  [{ url: "http://me:hush@broker" }, /^(?![^]*hush)[^]*must look like mqtt:/],
  [{ topic: "home/sensor_{room}" }, /topic: .* a whole level/],
  [{ topic: "home/#/t" }, /topic: /],
  [{ topic: undefined }, /topic: /],
  [{ topic: "{a}/{a}" }, /label "a" is set twice/],
  [{ topic: "{job_name}" }, /the worker sets it/],
  [{ topic: "{my-room}" }, /my-room/],
  [{ points: { celsius: { labels: { room: "x" } } } }, /label "room" is set twice/],
  [{ labels: { room: "x" } }, /"room" too/],
  [{ points: ["t"] }, /points: give 1 to/],
  [{ every: "1s" }, /only listens/],
  [{ clientId: "" }, /clientId: /],
]) {
  test(`${JSON.stringify(options)} is a fault`, async (t) => {
    await t.throwsAsync(testWorker({ jobs: { job: jobWith(options) } }), { message: fault });
  });
}
