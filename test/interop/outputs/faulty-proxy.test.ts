import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { createServer as createHttpServer } from "node:http";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import test from "ava";
import { seededRandom } from "../../../src/testing/seeded-random.ts";
import { findSample } from "../../../src/testing/samples.ts";
import { eventually, startWorker, tempFolder } from "../../support/processes.ts";
import { influxdb, mosquitto, prometheus } from "./receivers.ts";

/** Ten sound series, and two that each receiver refuses: `bad` by its times, its field's type and its topic. */
const JOBS = `import { appendFileSync, existsSync } from "node:fs";
  const job = (name, series, count, at) => ({ name, every: "200ms", align: true, run({ gauge, scheduledAt }) {
    if (existsSync("done")) return;
    for (let n = 0; n < count; n++) {
      gauge(series, 1, { n }, at?.(scheduledAt));
      appendFileSync("taken", series + " " + n + " " + (at?.(scheduledAt).at ?? scheduledAt) + "\\n");
    }
  } });
  const startedAt = Date.now();
  export default [job("meter", "v", 10), job("bad", "bad", 2, (time) => ({ at: 2 * startedAt - time }))];`;

async function listening(t, server) {
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.teardown(() => server.close().closeAllConnections?.());
  return server.address().port;
}

/** It fails requests before and after it has passed them on. */
function httpProxy(t, origin, isFaulty) {
  const random = seededRandom(5);
  const server = createHttpServer(async (request, response) => {
    const fate = isFaulty() ? random() : 1;
    const body = await buffer(request).catch(() => undefined);
    if (fate < 0.08 || !body) return response.writeHead(502).end();
    const answer = await fetch(origin + request.url, { method: "POST", body });
    const text = await answer.text();
    if (fate < 0.16) response.writeHead(502).end();
    else if (fate < 0.24) response.destroy();
    else response.writeHead(answer.status).end(text);
  });
  return listening(t, server);
}

/** It cuts a connection in place of passing some of the broker's bytes on. */
function tcpProxy(t, port, isFaulty) {
  const random = seededRandom(5);
  const server = createServer((client) => {
    const broker = connect(port, "127.0.0.1");
    const cut = () => [client, broker].forEach((socket) => socket.destroy());
    for (const socket of [client, broker]) socket.on("error", cut).on("close", cut);
    client.pipe(broker);
    broker.on("data", (bytes) => (isFaulty() && random() < 0.1 ? cut() : client.write(bytes)));
  });
  return listening(t, server);
}

test("behind a faulty proxy, each output's counts agree with what its receiver holds", async (t) => {
  const acl = "topic readwrite pollwright/meter\ntopic readwrite pollwright/status/#";
  const [metrics, points, broker] = await Promise.all([prometheus(t), influxdb(t), mosquitto(t, { acl })]);
  await Promise.all([metrics, points, broker].map((server) => server.start()));
  await fetch(`${points.url}/write?db=test`, { method: "POST", body: "bad value=1i" });
  let isFaulty = true;
  const [toMetrics, toPoints, toBroker] = await Promise.all([
    httpProxy(t, metrics.url, () => isFaulty),
    httpProxy(t, points.url, () => isFaulty),
    tcpProxy(t, broker.port, () => isFaulty),
  ]);
  const outputs = `import { influx, mqtt, remoteWrite } from "pollwright/outputs";
    export default [
      remoteWrite("http://127.0.0.1:${toMetrics}/api/v1/write", { name: "metrics" }),
      influx("http://127.0.0.1:${toPoints}/write?db=test&precision=us", { name: "points" }),
      mqtt("mqtt://me:right@127.0.0.1:${toBroker}", { name: "broker" }),
    ];`;
  const cwd = tempFolder(t, { "jobs/meters.ts": JOBS, "jobs/outputs.ts": outputs, taken: "" });
  const taken = () => readFileSync(join(cwd, "taken"), "utf8").split("\n").slice(0, -1);
  const worker = await startWorker(t, [], { cwd });
  await eventually(() => taken().length > 900, "the readings", 120_000);
  isFaulty = false;
  const sound = async () =>
    findSample(await worker.scrape(), "pollwright_output_oldest_seconds", { output: "broker" }) < 3;
  await eventually(sound, "the broker to catch up");
  writeFileSync(join(cwd, "done"), "");

  for (const [output, server] of Object.entries({ metrics, points, broker })) {
    const count = async (outcome) =>
      findSample(await worker.scrape(), "pollwright_output_readings_total", { output, outcome });
    const [delivered, unconfirmed] = await eventually(async () => {
      const counts = await Promise.all(["delivered", "unconfirmed", "refused"].map(count));
      return counts.reduce((sum, each) => sum + each) === taken().length && counts;
    }, `${output} to finish`);
    const held = new Map([...(await server.held("v")), ...(await server.held("bad"))]);
    const stored = taken().filter((key) => held.has(key));
    t.deepEqual(
      taken().filter((key) => key.startsWith("v") && !held.has(key)),
      [],
      output,
    );
    t.true(
      delivered <= stored.length && stored.length <= delivered + unconfirmed,
      `${output}: ${delivered} of ${stored.length}`,
    );
    t.log(
      `${output}: ${taken().length} taken, ${stored.length} stored, ${delivered} delivered, ${unconfirmed} unconfirmed`,
    );
  }
  const status = await (await fetch(`${worker.url}/api/jobs`)).json();
  for (const { refusedSeries } of status.outputs)
    t.deepEqual(
      refusedSeries.map(({ series }) => series).sort(),
      [0, 1].map((n) => `bad{job_name="bad",n="${n}"}`),
    );
});
