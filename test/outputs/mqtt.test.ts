import test from "ava";
import { mqtt } from "../../src/outputs/index.ts";
import { MqttBrokerStub } from "../../src/testing/index.ts";
import { ScriptedBroker } from "./support/broker.ts";
import { counting, gauges, START, start, upTo } from "./support/worker.ts";

const ENDPOINT = "tcp:broker:1883";

async function publishing(t, jobs, { options, url = "mqtt://broker", ...script } = {}) {
  const broker = Object.assign(new ScriptedBroker(), script);
  const worker = await start(t, { ...jobs, out: mqtt(url, options) }, { network: { [ENDPOINT]: broker } });
  const counts = () => broker.json(/^pollwright\/meter$/).map(({ readings }) => readings.count);
  return { broker, worker, counts };
}

for (const newestVersion of [5, 4]) {
  test(`a run is one QoS 1 message, on protocol level ${newestVersion}`, async (t) => {
    const { broker, worker } = await publishing(t, { gauges }, { newestVersion });
    await worker.call("gauges", [
      ["volts", 230.5],
      ["amps", 2, { phase: "a" }],
    ]);
    await worker.clock.advance("5s");
    t.deepEqual(broker.messages.at(-1), {
      topic: "pollwright/gauges",
      payload: JSON.stringify({ time: START, readings: { volts: 230.5, 'amps{phase="a"}': 2 } }),
      retain: false,
      qos: 1,
    });
    t.is(broker.logins.at(-1).protocolVersion, newestVersion);
    t.deepEqual(await worker.account(), { delivered: 2 });
  });
}

for (const [what, hangsUp, version] of [
  ["once", (_, logins) => logins === 1, 5],
  ["on every login with 5.0", ({ protocolVersion }) => protocolVersion === 5, 4],
]) {
  test(`a broker that hangs up ${what} is spoken to on protocol level ${version}`, async (t) => {
    const { broker, worker } = await publishing(t, { gauges }, { hangsUp });
    await worker.call("gauges", [["v", 1]]);
    await worker.clock.advance("10s");
    t.deepEqual([broker.logins.at(-1).protocolVersion, await worker.account()], [version, { delivered: 1 }]);
  });
}

test("availability is retained: online, then offline at a stop and as the will", async (t) => {
  const broker = new MqttBrokerStub();
  const out = mqtt("mqtt://broker", { clientId: "north", topicPrefix: "site" });
  const worker = await start(t, { out }, { network: { [ENDPOINT]: broker } });
  await worker.clock.advance("1s");
  worker.network.drop(ENDPOINT);
  await worker.clock.advance("15s");
  await worker.stop();
  const status = (payload) => ({ topic: "site/status/north", payload, retain: true });
  t.deepEqual(broker.messages, ["online", "offline", "online", "offline"].map(status));
});

for (const [fault, script, advice] of [
  ["a wrong password", { loginCode: 0x86 }, /check the user name and password/],
  ["a denied publish", { answer: () => 135 }, /permission to publish/],
]) {
  test(`${fault} keeps the readings`, async (t) => {
    const meter = counting();
    const url = "mqtt://me:hunter2@broker";
    const { broker, worker, counts } = await publishing(t, { meter: meter.job }, { url, ...script });
    await worker.clock.advance("30.5s");
    t.deepEqual(await worker.account(), { queued: meter.taken });
    t.not(worker.logged(advice).length, 0);
    t.is(String(broker.logins[0].password), "hunter2");
    t.notRegex(JSON.stringify(worker.logs), /hunter2/);
    // Reason 16 says that nobody subscribes.
    Object.assign(broker, { loginCode: 0, answer: () => 16 });
    await worker.settle();
    t.deepEqual(counts(), upTo(meter.runs));
  });
}

test("a broker that goes silent is left, and every run arrives later", async (t) => {
  const meter = counting();
  const { worker, counts } = await publishing(t, { meter: meter.job });
  await worker.clock.advance("5s");
  worker.network.hold(ENDPOINT);
  await worker.clock.advance("3m");
  worker.network.release(ENDPOINT);
  await worker.settle();
  t.deepEqual([...new Set(counts())], upTo(meter.runs));
});

for (const [newestVersion, refusal] of [
  [5, 0x99],
  [4, "hang up"],
]) {
  test(`a message that is refused for good is dropped alone, on protocol level ${newestVersion}`, async (t) => {
    const answer = ({ payload }) => (payload.length > 200 ? refusal : 0);
    const { broker, worker } = await publishing(t, { gauges }, { newestVersion, answer });
    for (const note of ["a", "b".repeat(300), "c"]) {
      await worker.call("gauges", [["v", 1, { note }]]);
      await worker.clock.advance(10);
    }
    await worker.clock.advance("1m");
    const keys = broker.json(/gauges/).flatMap(({ readings }) => Object.keys(readings));
    t.deepEqual([...new Set(keys)], ['v{note="a"}', 'v{note="c"}']);
    t.deepEqual(await worker.account(), { delivered: 2, refused: 1 });
  });
}

for (const [limits, outcome, cost] of [
  [{ retainAvailable: false }, "delivered", /retains no message/],
  [{ maximumQoS: 0 }, "unconfirmed", /allows only QoS 0, so/],
  [{ retainAvailable: false, maximumQoS: 0 }, "unconfirmed", /only QoS 0.*retains no message/],
]) {
  test(`a broker with ${JSON.stringify(limits)} is used as far as it allows`, async (t) => {
    const meter = counting({ every: "100ms" });
    const { worker, counts } = await publishing(t, { meter: meter.job }, { limits });
    await worker.clock.advance("5s");
    await worker.settle();
    t.deepEqual([counts(), await worker.account()], [upTo(meter.runs), { [outcome]: meter.runs }]);
    t.is(worker.logged(cost).length, 1);
  });
}

for (const [limiter, latency] of [
  ["bucket", 0],
  ["bucket", 40],
  ["window", 40],
]) {
  test(`a ${limiter} of 100 publishes a second, ${latency} ms away, is nearly filled`, async (t) => {
    const meter = counting({ every: "100ms" });
    const { broker, worker, counts } = await publishing(t, { meter: meter.job });
    worker.network.crash(ENDPOINT);
    await worker.clock.advance("5m");
    worker.pause("meter");
    let [tokens, then] = [0, worker.clock.now()];
    broker.answer = () => {
      const now = limiter === "bucket" ? worker.clock.now() : 1000 * Math.floor(worker.clock.now() / 1000);
      [tokens, then] = [Math.min(100, tokens + (now - then) / 10), now];
      return tokens >= 1 ? (tokens--, 0) : 0x97;
    };
    worker.network.delay(ENDPOINT, latency);
    worker.network.restart(ENDPOINT);
    while (counts().length < 200) await worker.clock.advance("1s");
    const before = counts().length;
    await worker.clock.advance("20s");
    t.true(counts().length - before > 1800, `${counts().length - before} in 20 s`);
    await worker.settle();
    t.deepEqual(
      counts().toSorted((one, other) => one - other),
      upTo(meter.runs),
    );
  });
}

test("a wildcard in a job's name stays text in its topic", async (t) => {
  const { broker, worker } = await publishing(t, { file: { ...gauges, name: "a+b#1" } });
  await worker.call("a+b#1", [["v", 1]]);
  await worker.clock.advance("2s");
  t.is(broker.messages.at(-1).topic, "pollwright/a%2Bb%231");
});

const homeAssistant = { options: { homeAssistant: { deviceClasses: { water: "water" } } } };

test("Home Assistant is told each sensor's device, unit and classes", async (t) => {
  const sensors = {
    power: ["kW", "power", "measurement"],
    apparent: ["VA", "apparent_power", "measurement"],
    reactive: ["var", "reactive_power", "measurement"],
    volts: ["V", "voltage", "measurement"],
    amps: ["A", "current", "measurement"],
    hertz: ["Hz", "frequency", "measurement"],
    warmth: ["°C", "temperature", "measurement"],
    pressure: ["bar", "pressure", "measurement"],
    net: ["kWh", "energy", "total"],
    imported: ["Wh", "energy", "total_increasing"],
    lagging: ["kvarh", "reactive_energy", "total"],
    water: ["m³", "water", "total"],
    level: ["%", undefined, "measurement"],
  };
  const run = ({ gauge, counter }) => {
    for (const [name, [unit]] of Object.entries(sensors))
      (name === "imported" ? counter : gauge)(name, 7, {}, { unit });
  };
  const { broker, worker } = await publishing(
    t,
    { "hall meter": { every: "10s", align: true, run } },
    homeAssistant,
  );
  await worker.clock.advance("12s");
  const configs = broker.json(/^homeassistant\/sensor\/[\w-]+\/config$/);
  const found = configs.map((each) => [
    each.name,
    [each.unit_of_measurement, each.device_class, each.state_class],
  ]);
  t.deepEqual(Object.fromEntries(found), sensors);
  t.is(new Set(configs.map(({ unique_id }) => unique_id)).size, configs.length);
  t.like(configs[0], {
    // Home Assistant keeps history by these ids, so they must never change.
    unique_id: "pollwright_hall_meter_power_ab65b9b2",
    device: { name: "hall meter", identifiers: ["pollwright_hall_meter_ae7ff188"] },
    origin: { name: "Pollwright" },
    value_template: "{{ value_json.value }}",
    expire_after: 30,
    availability_topic: broker.logins[0].will.topic,
  });
  const state = broker.messages.findLast(({ topic }) => topic === configs[0].state_topic);
  t.deepEqual([JSON.parse(state.payload).value, state.retain], [7, false]);
  t.true(broker.messages.every(({ topic, retain }) => retain || !topic.endsWith("/config")));
});

test("Home Assistant gets only the latest state after an outage, and discovery again when it starts", async (t) => {
  const meter = counting({ every: "10s" });
  const { broker, worker, counts } = await publishing(t, { meter: meter.job }, homeAssistant);
  const states = () => broker.json(/\/state\//).map(({ value }) => value);
  worker.network.crash(ENDPOINT);
  await worker.clock.advance("10m");
  const before = meter.runs;
  worker.network.restart(ENDPOINT);
  await worker.clock.advance("25s");
  t.deepEqual(counts(), upTo(meter.runs));
  t.true(states().length > 0 && states().every((value) => value >= before));
  broker.messages.length = 0;
  broker.publish("homeassistant/status", "online");
  await worker.clock.advance("2s");
  t.deepEqual(
    broker.messages.map(({ topic }) => /config|state/.exec(topic)[0]),
    ["config", "state"],
  );
  t.deepEqual(states(), [meter.runs]);
});

test("Home Assistant gets classes that it accepts, and a warning names each choice that it would not", async (t) => {
  const sensors = {
    energy_today: ["kWh", "kWh", "energy", "total_increasing"],
    tank_level: ["litres", "L", "volume_storage", "measurement"],
    battery_remaining: ["kWh", "kWh", "energy_storage", "measurement"],
    today_kwh_increase: ["kWh", "kWh", "energy_storage", "measurement"],
    cistern: ["L", "L", "volume_storage", "measurement"],
    net_today: ["kWh", "kWh", "energy", "total"],
    damp: ["%", "%", "humidity", "measurement"],
    tap: ["liters", "L", "water", "total"],
    burner: ["kW", "kW", undefined, "measurement"],
    odd: ["", undefined, undefined, "measurement"],
    watts: ["W", "W", undefined, "total"],
  };
  const homeAssistant = {
    deviceClasses: { damp: "Humidity", tap: "water", burner: "gas", odd: "nonsense" },
    stateClasses: { cistern: "measurement", net_today: "total", watts: "total" },
  };
  const run = ({ gauge }) =>
    Object.entries(sensors).forEach(([name, [unit]]) => gauge(name, 7, {}, { unit }));
  const { broker, worker } = await publishing(t, { site: { run } }, { options: { homeAssistant } });
  await worker.call("site");
  await worker.clock.advance("2s");
  t.deepEqual(
    broker.json(/config$/).map((each) => [each.unit_of_measurement, each.device_class, each.state_class]),
    Object.values(sensors).map((each) => each.slice(1)),
  );
  const warnings = worker.logged(/^homeAssistant: /).join("\n");
  t.regex(
    warnings,
    /damp: "Humidity".*"humidity" is sent[^]*tap is sent as "L"[^]*burner.*m³[^]*odd[^]*watts/,
  );
});

test("the state of an hourly job reaches a Home Assistant that subscribes late", async (t) => {
  const meter = counting({ every: "1h" });
  const { broker, worker } = await publishing(t, { meter: meter.job }, homeAssistant);
  while (broker.json(/config$/).length === 0) await worker.clock.advance("1s");
  await worker.clock.advance("10s");
  broker.messages.length = 0;
  await worker.clock.advance("1m");
  t.like(broker.json(/\/state\//), [{ value: 1 }]);
});
