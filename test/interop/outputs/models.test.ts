// The models that the unit tests run against get the same requests as the real servers, and must agree with them.
import test from "ava";
import { hintIn as influxHintIn } from "../../../src/outputs/influx/answers.ts";
import { Rows } from "../../../src/outputs/queue/rows.ts";
import { hintIn } from "../../../src/outputs/remote-write/answers.ts";
import { RemoteSeries, WriteRequestEncoder } from "../../../src/outputs/remote-write/write-request.ts";
import { FakeInfluxDb } from "../../outputs/support/influxdb.ts";
import { FakePrometheus, FakeVictoriaMetrics } from "../../outputs/support/prometheus.ts";
import { eventually } from "../../support/processes.ts";
import { influxdb, prometheus, victoriaMetrics } from "./receivers.ts";

const NOW = 1000 * Math.floor(Date.now() / 1000);
const timeOf = (minutesAgo) => NOW - 60_000 * minutesAgo;

/** Each row is its series, its age in minutes, and its value. */
const SCRIPT = {
  "a first batch": [
    ["a", 9, 1],
    ["a", 8, 2],
    ["b", 8, 3],
  ],
  "that batch again": [
    ["a", 9, 1],
    ["a", 8, 2],
    ["b", 8, 3],
  ],
  "the newest row of each series again": [
    ["a", 8, 2],
    ["b", 8, 3],
  ],
  "the newest row with a later one": [
    ["a", 8, 2],
    ["a", 7, 4],
  ],
  "another value for the newest time": [
    ["c", 7, 5],
    ["b", 8, 6],
  ],
  "a late row among sound ones": [
    ["d", 6, 7],
    ["a", 10, 8],
    ["e", 6, 9],
  ],
  "rows out of order within a request": [
    ["f", 4, 10],
    ["f", 5, 11],
  ],
  "a row twice in a request": [
    ["g", 4, 12],
    ["g", 4, 12],
  ],
  "a row that is 50 minutes old": [["h", 50, 13]],
  "a row that is 90 minutes old, among sound ones": [
    ["i", 3, 14],
    ["j", 90, 15],
  ],
  "a row that is 10 hours old, among sound ones": [
    ["k", 3, 16],
    ["l", 600, 17],
  ],
  "no rows": [],
};

function writeRequest(script) {
  const [rows, parts, known] = [new Rows(), [], new Map()];
  for (const [n, age, value] of script) {
    if (!known.has(n)) known.set(n, { remote: new RemoteSeries("v", { n }) });
    rows.push(known.get(n), value, timeOf(age));
  }
  Array.from(new WriteRequestEncoder(({ remote }) => remote).encode(rows, parts));
  return Buffer.concat(parts);
}

const lines = (script) =>
  script.map(([n, age, value, name = "v"]) => `${name},n=${n} value=${value} ${timeOf(age)}\n`).join("");

async function compare(t, { url, model, encode, readHint, script, held }) {
  for (const [what, rows] of Object.entries(script)) {
    const body = encode(rows);
    const real = await fetch(url, { method: "POST", body });
    const fake = model.answer(body);
    t.deepEqual(
      [fake.status, readHint(fake.body ?? JSON.stringify(fake.json ?? ""))],
      [real.status, readHint(await real.text())],
      what,
    );
  }
  const keys = [...model.held().keys()].sort();
  await eventually(async () => (await held()).length >= keys.length);
  t.deepEqual([...new Set(await held())].sort(), keys);
}

for (const [name, make, model] of [
  ["Prometheus", prometheus, new FakePrometheus()],
  [
    "Prometheus with a window",
    (t) => prometheus(t, { storage: { tsdb: { out_of_order_time_window: "2h" } } }),
    Object.assign(new FakePrometheus(), { window: 7_200_000 }),
  ],
  ["VictoriaMetrics", victoriaMetrics, new FakeVictoriaMetrics()],
]) {
  test(`the model of ${name} answers and stores as the real one does`, async (t) => {
    const server = await make(t);
    await server.start();
    const held = async () => [...(await server.held("v")).keys()];
    await compare(t, {
      url: `${server.url}/api/v1/write`,
      model,
      encode: writeRequest,
      readHint: hintIn,
      script: SCRIPT,
      held,
    });
  });
}

test("the model of InfluxDB 1 answers and stores as the real one does", async (t) => {
  const server = await influxdb(t);
  await server.start();
  await server.query("ALTER RETENTION POLICY autogen ON test DURATION 2h SHARD DURATION 1h");
  const model = Object.assign(new FakeInfluxDb(), { oldest: timeOf(120) });
  const script = {
    ...SCRIPT,
    "an integer where there are floats": [
      ["m", 3, "1i"],
      ["n", 3, 18],
    ],
    "a line that cannot be parsed, among sound ones": [
      ["o", 3, "x"],
      ["p", 3, 19],
    ],
    "such a line alone": [["o", 3, "x"]],
  };
  const held = async () => [...(await server.held("v")).keys()];
  await compare(t, {
    url: `${server.url}/write?db=test&precision=ms`,
    model,
    encode: lines,
    readHint: influxHintIn,
    script,
    held,
  });
});
