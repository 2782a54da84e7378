import { writeFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import {
  eventually,
  freePort,
  PYTHON,
  ROOT,
  runCli,
  start,
  startWorker,
  tempFolder,
} from "../support/processes.ts";
import { asyncua } from "./opcua/server.ts";
import { mosquitto, prometheus } from "./outputs/receivers.ts";

const sensors = (url, topic = "home/{room}") => `import { subscribeMqtt } from "pollwright/mqtt";
  export default subscribeMqtt({ url: "${url}", topic: "${topic}", points: { count: "n" } });`;

async function startBroker(t, options) {
  const broker = await mosquitto(t, options);
  await broker.start();
  const publisher = (...flags) => start(t, "mosquitto_pub", [...broker.login, "-q", 1, ...flags]);
  return {
    ...broker,
    publisher,
    say: (topic, n, ...flags) => publisher("-t", topic, "-m", JSON.stringify({ n }), ...flags).exited,
    /** Says -1 until the worker shows it, and so has subscribed. */
    subscribed: (worker, topic = "home/probe") =>
      eventually(async () => {
        await publisher("-t", topic, "-m", '{"n":-1}').exited;
        return (await worker.scrape()).includes(`room="${topic.split("/")[1]}"} -1`);
      }),
  };
}

test("a sensor, a PLC and a meter reach Prometheus, and no kill, stop or reload loses a message", async (t) => {
  const [store, meterPort] = [await prometheus(t), await freePort()];
  const meter = start(t, PYTHON, [join(ROOT, "test/interop/peers/points_server.py"), meterPort]);
  const [broker, plc, [cases]] = await Promise.all([
    startBroker(t),
    asyncua(t),
    meter.waitFor(/^\[.*\]$/m),
    store.start(),
  ]);
  const { point, value } = JSON.parse(cases).find(({ point }) => point.type === "uint16");
  const cwd = tempFolder(t, {
    "jobs/sensors.ts": sensors(broker.url),
    "jobs/plc.ts": `import { pollOpcUa } from "pollwright/opcua";
      export default pollOpcUa({ endpoint: "${plc.endpoint}", security: "none", subscribe: true, points: { celsius: "ns=2;s=Boiler.Temp" } });`,
    "jobs/meter.ts": `import { pollModbus } from "pollwright/modbus";
      export default pollModbus({ endpoint: "tcp:127.0.0.1:${meterPort}", every: "1s", points: { watts: ${JSON.stringify({ table: "holding", ...point })} } });`,
    "jobs/store.ts": `import { remoteWrite } from "pollwright/outputs"; export default ${store.output()};`,
  });
  let worker = await startWorker(t, [], { cwd });
  await broker.subscribed(worker);

  const sensor = broker.publisher("-t", "home/hall", "-l");
  let published = 0;
  const publishing = setInterval(() => sensor.child.stdin.write(`{"n":${published++}}\n`), 5);
  t.teardown(() => clearInterval(publishing));
  const catchesUp = async () => {
    const goal = published + 100;
    await eventually(async () => /room="hall"\} (\d+)/.exec(await worker.scrape())[1] >= goal);
  };
  for (const signal of ["SIGKILL", "SIGTERM"]) {
    await catchesUp();
    await worker.stop(signal);
    worker = await startWorker(t, ["--watch"], { cwd });
  }
  writeFileSync(
    join(cwd, "jobs/sensors.ts"),
    sensors(broker.url).replace("points:", 'staleAfter: "1h", points:'),
  );
  await worker.waitFor(/"reloaded/);
  await catchesUp();
  clearInterval(publishing);

  const stored = async (series) =>
    (await store.query(`${series}[1h]`)).flatMap(({ values }) => values.map(([, each]) => Number(each)));
  const messages = () => stored('count{room="hall"}');
  await eventually(async () => (await messages()).includes(published - 1));
  t.is(new Set(await messages()).size, published);
  await eventually(async () => (await stored("celsius")).includes(21.5));
  await eventually(async () => (await stored("watts")).includes(Number(value)));
});

test("a retained message is passed over, and the session outlives the broker's restart and an edit", async (t) => {
  const broker = await startBroker(t);
  await broker.say("home/old", 1, "-r");
  const cwd = tempFolder(t, { "jobs/sensors.ts": sensors(broker.url) });
  const worker = await startWorker(t, ["--watch"], { cwd });
  await broker.subscribed(worker);

  worker.child.kill("SIGSTOP");
  await broker.stop();
  await broker.start();
  await broker.say("home/held", 2);
  worker.child.kill("SIGCONT");
  await eventually(async () => (await worker.scrape()).includes('room="held"} 2'));
  t.notRegex(await worker.scrape(), /room="old"/);

  writeFileSync(join(cwd, "jobs/sensors.ts"), sensors(broker.url, "{floor}/{room}"));
  await broker.subscribed(worker, "attic/box");
  const heard = async () => Number(/messages_total\{.*"ok"\} (\d+)/.exec(await worker.scrape())[1]);
  await broker.say("attic/first", 3);
  await eventually(async () => (await worker.scrape()).includes('room="first"} 3'));
  const before = await heard();
  await broker.say("home/once", 4);
  await broker.say("attic/last", 5);
  await eventually(async () => (await worker.scrape()).includes('room="last"} 5'));
  t.is((await heard()) - before, 2, "the old topic brings no second copy");
});

test("a job publishes a command, and hears of a denial or a wrong password", async (t) => {
  const broker = await startBroker(t, { acl: "topic read #\ntopic write pump/#" });
  const job = (url) => `import { defineJob } from "pollwright"; import { mqttClient } from "pollwright/mqtt";
    export default defineJob({ use: { mqtt: mqttClient("${url}") }, run: ({ use, input }) => use.mqtt.publish(input, { on: true }) });`;
  const cwd = tempFolder(t, {
    "jobs/say.ts": job(broker.url),
    "jobs/wrong.ts": job(broker.url.replace("me:right", "you:hush")),
  });
  const invoke = (name, topic) => runCli(t, ["invoke", name, "--input", `"${topic}"`], { cwd });
  const [allowed, denied, wrong] = await Promise.all([
    invoke("say", "pump/set"),
    invoke("say", "oven/set"),
    invoke("wrong", "pump/set"),
  ]);
  t.is(allowed.code, 0, allowed.stderr);
  t.regex(denied.stderr, /refused the message to oven\/set with code 135/);
  t.regex(wrong.stderr, /^(?![^]*hush)[^]*check the user name and password/);
  t.deepEqual(await eventually(async () => (await broker.collect()).at(0)), {
    topic: "pump/set",
    payload: '{"on":true}',
  });
});

test("a burst that is longer than Mosquitto's queue is read whole, in a resumed session too", async (t) => {
  const broker = await startBroker(t, { settings: "max_queued_messages 1000" });
  const cwd = tempFolder(t, { "jobs/sensors.ts": sensors(broker.url) });
  for (const room of ["new", "resumed"]) {
    const worker = await startWorker(t, [], { cwd });
    await broker.subscribed(worker);
    const read = async () => Number(/messages_total\{.*"ok"\} (\d+)/.exec(await worker.scrape())[1]);
    const before = await read();
    worker.child.kill("SIGSTOP");
    const sensor = broker.publisher("-t", `home/${room}`, "-l");
    sensor.child.stdin.end(Array.from({ length: 5000 }, (_, n) => `{"n":${n}}\n`).join(""));
    await sensor.exited;
    worker.child.kill("SIGCONT");
    await eventually(async () => (await worker.scrape()).includes(`room="${room}"} 4999`), room);
    t.true((await read()) - before >= 5000);
    await worker.stop();
  }
});
