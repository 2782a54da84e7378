import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { startEtcd } from "../cluster/support/etcd.ts";
import { eventually, runCli, startWorker, tempFolder } from "../support/processes.ts";
import { accountOf, drained } from "./outputs/account.ts";
import { postgresql } from "./outputs/postgresql.ts";
import { influxdb, mosquitto, prometheus, victoriaMetrics } from "./outputs/receivers.ts";

const outputFile = (output) => `import { influx, mqtt, postgres, remoteWrite } from "pollwright/outputs";
  export default ${output};`;

/** It notes each reading in a file, until a file named "done" appears. */
const METER = `import { appendFileSync, existsSync } from "node:fs";
  export default { every: "50ms", align: true, run({ gauge, scheduledAt }) {
    if (existsSync("done")) return;
    const value = (scheduledAt % 100_000) / 8;
    gauge("count", value);
    appendFileSync("taken", JSON.stringify([scheduledAt, value]) + "\\n");
  } };`;
const GAUGES = "export default { run({ input, gauge }) { for (const args of input) gauge(...args); } };";

const queued = (worker, least) => eventually(async () => (await accountOf(worker)).queued >= least);

for (const [name, make] of Object.entries({ prometheus, victoriaMetrics, influxdb, mosquitto, postgresql })) {
  test.serial(`${name} gets every reading, through its outage, a restart and a kill`, async (t) => {
    const receiver = await make(t);
    await receiver.start();
    const cwd = tempFolder(t, { "jobs/meter.ts": METER, "jobs/out.ts": outputFile(receiver.output()) });
    const taken = () => readFileSync(join(cwd, "taken"), "utf8").trim().split("\n").map(JSON.parse);
    let worker = await startWorker(t, [], { cwd });
    await eventually(async () => (await accountOf(worker)).delivered >= 20);
    await receiver.stop();
    await queued(worker, 40);
    t.is((await worker.stop()).code, 0);
    worker = await startWorker(t, [], { cwd });
    await queued(worker, 80);
    await worker.stop("SIGKILL");
    const [lastBeforeKill] = taken().at(-1);
    worker = await startWorker(t, [], { cwd });
    await receiver.start();
    writeFileSync(join(cwd, "done"), "");
    t.deepEqual(Object.keys(await drained(worker)), ["delivered"]);
    await worker.stop();

    const all = new Map(taken());
    const stored = await eventually(async () => {
      const found = new Map(await receiver.stored());
      return found.has(taken().at(-1)[0]) && found;
    });
    t.deepEqual(
      [...stored].filter(([time, value]) => all.get(time) !== value),
      [],
    );
    // The fake clock tests the 250 ms. Here the machine may be slow.
    const mayBeLost = (time) => time <= lastBeforeKill && time > lastBeforeKill - 1500;
    const lost = [...all.keys()].filter((time) => !stored.has(time));
    t.deepEqual(
      lost.filter((time) => !mayBeLost(time)),
      [],
    );
    t.log(`${stored.size} of ${all.size} arrived`);
  });
}

test.serial("a replica labels what it sends, and keeps trying while it stops", async (t) => {
  const [server, etcd] = await Promise.all([prometheus(t), startEtcd(t)]);
  const cwd = tempFolder(t, { "jobs/meter.ts": METER, "jobs/out.ts": outputFile(server.output()) });
  const worker = await startWorker(t, ["--cluster", "etcd", "--etcd", etcd.url, "--grace", "50s"], { cwd });
  await queued(worker, 20);
  const stopped = worker.stop();
  await worker.waitFor(/"stopping"/);
  await server.start();
  t.is((await stopped).code, 0);
  const [{ metric, values }] = await server.query("count[1h]");
  t.truthy(metric.replica);
  t.is(values.length, readFileSync(join(cwd, "taken"), "utf8").trim().split("\n").length);
});

/** A worker with this output, and a function that hands it readings and waits for what becomes of them. */
async function sender(t, output) {
  const cwd = tempFolder(t, { "jobs/gauges.ts": GAUGES, "jobs/out.ts": outputFile(output) });
  const worker = await startWorker(t, [], { cwd });
  async function give(readings) {
    const { code, stderr } = await runCli(t, [
      "call",
      "gauges",
      "--input",
      JSON.stringify(readings),
      "--to",
      worker.url,
    ]);
    t.is(code, 0, stderr);
  }
  async function rewrite(next) {
    writeFileSync(join(cwd, "jobs/out.ts"), outputFile(next));
    worker.child.kill("SIGHUP");
    return drained(worker);
  }
  return { worker, give, rewrite, send: (readings) => give(readings).then(() => drained(worker)) };
}

const TEXT = 'a "b", c=d\\ é\n🔥\\';
const WEEK = 7 * 24 * 3_600_000;

for (const [kind, config] of Object.entries({
  no: {},
  a: { storage: { tsdb: { out_of_order_time_window: "2h" } } },
})) {
  test.serial(`Prometheus with ${kind} window loses only a week-old reading, and keeps text`, async (t) => {
    const server = await prometheus(t, config);
    await server.start();
    const { send } = await sender(t, server.output("{ workerMetrics: false }"));
    await send([["v", 1, { n: "first" }]]);
    const account = await send([
      ["v", 2, { n: "old" }, { at: Date.now() - WEEK }],
      ["v", 3, { n: TEXT }],
    ]);
    t.deepEqual(account, { delivered: 2, expired: 1 });
    const labels = (await server.query("v")).map(({ metric }) => metric.n);
    t.deepEqual(labels.sort(), [TEXT, "first"]);
  });
}

test.serial("Prometheus ends a series that is withdrawn, and gets the worker's own", async (t) => {
  const server = await prometheus(t);
  await server.start();
  const output = outputFile(server.output('{ workerMetrics: "1s" }'));
  const cwd = tempFolder(t, { "jobs/meter.ts": METER, "jobs/out.ts": output });
  await startWorker(t, [], { cwd });
  await eventually(async () => (await server.query("count")).length === 1);
  writeFileSync(join(cwd, "done"), "");
  await eventually(async () => (await server.query("count")).length === 0);
  const own = 'pollwright_job_runs_total{job="pollwright",job_name="meter",outcome="ok"}';
  // The first sample may be taken before the job starts.
  await eventually(async () => (await server.query(`${own} > 0`)).length > 0);
  t.is((await server.query(own)).length, 1);
});

for (const [name, make] of Object.entries({ prometheus, victoriaMetrics, influxdb })) {
  test.serial(`a wrong URL for ${name} keeps the readings until it is corrected`, async (t) => {
    const server = await make(t);
    await server.start();
    const { worker, give, rewrite } = await sender(
      t,
      server.output().replace(/v1\/write|db=test/, "db=typo"),
    );
    await give([["count", 5]]);
    await worker.waitFor(/check the URL/);
    t.deepEqual(await accountOf(worker), { queued: 1 });
    t.deepEqual(await rewrite(server.output()), { delivered: 1 });
  });
}

test.serial(
  "InfluxDB takes any label's text as one tag, and refuses a conflicting point alone",
  async (t) => {
    const server = await influxdb(t);
    await server.start();
    await fetch(`${server.url}/write?db=test`, { method: "POST", body: "whole value=1i" });
    const { send } = await sender(t, server.output());
    const account = await send([
      ["whole", 1],
      ["v", 2, { note: TEXT, time: "noon" }],
    ]);
    t.deepEqual(account, { delivered: 1, refused: 1 });
    t.deepEqual((await server.query("SHOW MEASUREMENTS"))[0].values, [["v"], ["whole"]]);
    const [{ values }] = await server.query("SELECT value, note, exported_time FROM v");
    t.deepEqual(values[0].slice(1), [2, 'a "b", c=d%5C é\\n🔥%5C', "noon"]);
  },
);

test.serial("Mosquitto's refusals of a password and of a topic keep the readings", async (t) => {
  const broker = await mosquitto(t, { acl: "topic readwrite allowed/#" });
  await broker.start();
  const { worker, give, rewrite } = await sender(t, broker.output("{}", "wr0ng"));
  await give([["v", 1]]);
  await worker.waitFor(/check the user name and password/);
  const denied = rewrite(broker.output());
  await worker.waitFor(/permission to publish/);
  t.deepEqual(await rewrite(broker.output('{ topicPrefix: "allowed" }')), { delivered: 1 });
  await denied;
  t.notRegex(worker.stdout + worker.stderr, /wr0ng/);
});

test.serial("Mosquitto's size limit drops one message, and its will follows a kill", async (t) => {
  const broker = await mosquitto(t, { settings: "max_packet_size 1000" });
  await broker.start();
  const { worker, send } = await sender(t, broker.output("{ homeAssistant: true }"));
  await send([["v", 1, { note: "x".repeat(1000) }]]);
  t.deepEqual(await send([["power", 2, {}, { unit: "W" }]]), { delivered: 1, refused: 1 });
  const seen = (pattern) =>
    eventually(async () =>
      (await broker.collect()).findLast(({ topic, payload }) => pattern.test(`${topic} ${payload}`)),
    );
  const config = JSON.parse((await seen(/config .*"device_class":"power"/)).payload);
  await seen(new RegExp(`^${config.state_topic} {"value":2,`));
  await worker.stop("SIGKILL");
  await seen(new RegExp(`^${config.availability_topic} offline`));
});

for (const [settings, outcome, cost] of [
  ["retain_available false", "delivered", /retains no message/],
  ["max_qos 0", "unconfirmed", /allows only QoS 0/],
]) {
  test(`Mosquitto with ${settings} is used as far as it allows`, async (t) => {
    const broker = await mosquitto(t, { settings: `${settings}\nqueue_qos0_messages true` });
    await broker.start();
    const { worker, send } = await sender(t, broker.output());
    t.deepEqual(await send([["v", 7]]), { [outcome]: 1 });
    await worker.waitFor(cost);
    if (outcome === "delivered") t.deepEqual([...(await broker.held("v")).values()], [7]);
  });
}
