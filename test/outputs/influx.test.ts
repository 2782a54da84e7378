import test from "ava";
import { influx } from "../../src/outputs/index.ts";
import { HttpStub } from "../../src/testing/index.ts";
import { FakeInfluxDb } from "./support/influxdb.ts";
import { gauges, START, start, upTo } from "./support/worker.ts";

const ORIGIN = "http://influx:8086";

/** `answer` is given a request's lines. With no reply from it, they are stored. */
async function writing(t, readings, { path = "/write?db=a&precision=ms", answer } = {}) {
  const database = { lines: [], answer };
  const stub = new HttpStub(({ body }) => {
    const lines = String(body).split("\n").slice(0, -1);
    const reply = database.answer?.(lines);
    if (!reply) database.lines.push(...lines);
    return reply ?? { status: 204 };
  });
  const worker = await start(t, { gauges, out: influx(ORIGIN + path) }, { network: { [ORIGIN]: stub } });
  await worker.call("gauges", readings);
  await worker.clock.advance("5s");
  return { database, worker, stub };
}

const counts = (last) => upTo(last).map((n) => ["count", n, { n }]);

for (const [path, time] of Object.entries({
  "/write?db=a": `${START}000000`,
  "/write?db=a&precision=u": `${START}000`,
  "/api/v2/write?org=o&bucket=b&precision=ms": `${START}`,
  "/api/v3/write_lp?db=a&precision=second": `${START / 1000}`,
})) {
  test(`${path} gets a float, at the precision that it names`, async (t) => {
    const { database, stub } = await writing(t, [["volts", 230, { phase: "a" }]], { path });
    t.deepEqual(database.lines, [`volts,job_name=gauges,phase=a value=230 ${time}`]);
    t.is(stub.requests[0].path, path.split("?")[0]);
  });
}

test("a label's text stays inside its tag", async (t) => {
  const labels = { a: "x,y=z w", b: "one\ntwo", c: "end\\", d: "", time: "noon" };
  const { database } = await writing(t, [["v", 1, labels]]);
  const tags = String.raw`a=x\,y\=z\ w,b=one\ntwo,c=end%5C,exported_time=noon,job_name=gauges`;
  t.deepEqual(database.lines, [`v,${tags} value=1 ${START}`]);
});

test("an infinite value is counted as refused, and is not sent", async (t) => {
  const { database, worker } = await writing(t, [
    ["a", Infinity],
    ["b", 1],
  ]);
  t.is(database.lines.length, 1);
  t.deepEqual(await worker.account(), { delivered: 1, refused: 1 });
});

test("points that are too old and points in conflict are each counted, whatever dropped= says", async (t) => {
  const model = Object.assign(new FakeInfluxDb(), {
    oldest: START - 5000,
    refuses: ({ value }) => value > 8,
  });
  const readings = upTo(10).map((n) => ["count", n, { n }, { at: START - (n <= 3 ? 9000 - n : 0) }]);
  const { worker } = await writing(t, readings, { answer: (lines) => model.answer(lines.join("\n")) });
  t.deepEqual([...model.held().values()], upTo(8, 4));
  t.deepEqual(await worker.account(), { delivered: 5, refused: 2, expired: 3 });
});

for (const [path, precision] of Object.entries({
  "/write?db=a&precision=us": "u",
  "/write?db=a&precision=microsecond": "u",
  "/api/v2/write?bucket=b&precision=u": "us",
  "/api/v3/write_lp?db=a&precision=microsecond": "microsecond",
})) {
  test(`${path} is sent with the spelling ${precision}`, async (t) => {
    const { database, stub } = await writing(t, [["volts", 230]], { path });
    t.deepEqual(
      [stub.requests[0].query.precision, database.lines[0].split(" ")[2]],
      [precision, `${START}000`],
    );
  });
}

test("a request that is too large is split", async (t) => {
  const answer = (lines) => (lines.length > 10 ? { status: 413 } : undefined);
  const { database, worker } = await writing(t, counts(50), { answer });
  t.deepEqual(
    database.lines.map((line) => Number(/value=(\d+)/.exec(line)[1])),
    upTo(50),
  );
  t.deepEqual(await worker.account(), { delivered: 50 });
});

for (const [status, error, advice] of [
  [401, "authorization failed", /check the credentials/],
  [403, "not authorized to write", /permission to write/],
  [404, "database not found", /that the database exists/],
  [500, "retention policy not found", /retention policy not found/],
]) {
  test(`a ${status} keeps the readings`, async (t) => {
    const { database, worker } = await writing(t, counts(5), { answer: () => ({ status, json: { error } }) });
    t.deepEqual(await worker.account(), { queued: 5 });
    t.not(worker.logged(advice).length, 0);
    database.answer = undefined;
    await worker.clock.advance("15s");
    t.is(database.lines.length, 5);
  });
}

test("a password in the URL's query is never logged", async (t) => {
  const answer = () => ({ status: 401, body: "no user with hunter2" });
  const { worker, stub } = await writing(t, counts(1), { path: "/write?db=a&u=me&p=hunter2", answer });
  t.is(stub.requests[0].query.p, "hunter2");
  t.notRegex(JSON.stringify(worker.logs), /hunter2/);
});
