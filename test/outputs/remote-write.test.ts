import test from "ava";
import { defineJob } from "../../src/index.ts";
import { remoteWrite } from "../../src/outputs/index.ts";
import {
  decodeWrite,
  FakeMimir,
  FakePrometheus,
  FakeThanos,
  ORIGIN,
  stranger,
  WRITE_URL,
} from "./support/prometheus.ts";
import { RECEIVERS } from "./support/receivers.ts";
import { counting, gauges, START, start, total, upTo } from "./support/worker.ts";

const MINUTE = 60_000;

async function sending(t, jobs, { prometheus = new FakePrometheus(), ...options } = {}) {
  const out = remoteWrite(WRITE_URL, { workerMetrics: false, ...options });
  const worker = await start(t, { ...jobs, out }, { network: { [ORIGIN]: prometheus.stub } });
  return { prometheus, worker };
}

async function metering(t, options) {
  const meter = counting();
  return { meter, ...(await sending(t, { meter: meter.job }, options)) };
}

test("a series is named and labelled as in /metrics, with sorted labels that are not empty", async (t) => {
  const { prometheus, worker } = await sending(t, { gauges }, { labels: { site: "north", zone: "added" } });
  await worker.call("gauges", [["volts", 230.5, { zone: 'a"\n🔥', empty: "", Phase: 1 }]]);
  await worker.clock.advance("2s");
  const [{ key, value, time }] = prometheus.samples;
  t.deepEqual(JSON.parse(key), [
    ["Phase", "1"],
    ["__name__", "volts"],
    ["job_name", "gauges"],
    ["site", "north"],
    ["zone", 'a"\n🔥'],
  ]);
  t.deepEqual([value, time], [230.5, START]);
  t.like(prometheus.stub.requests[0].headers, {
    "content-type": "application/x-protobuf",
    "content-encoding": "snappy",
    "x-prometheus-remote-write-version": "0.1.0",
  });
});

test("a series that is withdrawn gets one stale marker, which is not counted as a reading", async (t) => {
  let runs = 0;
  const run = ({ gauge }) => {
    if (++runs > 2) throw new Error("the meter is gone");
    gauge("count", runs);
  };
  const { prometheus, worker } = await sending(t, { meter: defineJob({ every: "1s", align: true, run }) });
  await worker.clock.advance("1m");
  t.deepEqual(
    prometheus.samples.map(({ value }) => value),
    [1, 2, "stale"],
  );
  t.deepEqual(await worker.account(), { delivered: 2 });
});

test("the worker's own series go too, with the labels that a scrape would add", async (t) => {
  const { prometheus, worker } = await metering(t, { workerMetrics: "15s" });
  await worker.clock.advance("47s");
  const runs = prometheus.samples.filter(
    ({ labels }) => labels.__name__ === "pollwright_job_runs_total" && labels.outcome === "ok",
  );
  t.deepEqual(runs.map(({ time }) => time - START).slice(-3), [15_000, 30_000, 45_000]);
  t.like(runs[0].labels, { job: "pollwright", job_name: "meter" });
  t.truthy(runs[0].labels.instance);
  t.deepEqual(prometheus.values(), upTo(prometheus.values().length));
});

for (const [options, isAll, every] of [
  [{}, true, 15_000],
  [{ sendEvery: "1m" }, false, 60_000],
  [{ sendEvery: "1m", workerMetrics: "30s" }, true, 30_000],
]) {
  test(`${JSON.stringify(options)} sends ${isAll ? "all" : "only the alerts'"} own series`, async (t) => {
    const { prometheus, worker } = await metering(t, { workerMetrics: undefined, ...options });
    await worker.clock.advance("125s");
    const timesOf = (name) =>
      prometheus.samples.filter(({ labels }) => labels.__name__ === name).map(({ time }) => time - START);
    t.deepEqual(timesOf("pollwright_build_info").slice(0, 2), [0, every]);
    t.is(timesOf("pollwright_job_duration_seconds_count").length > 0, isAll);
    t.is(timesOf("pollwright_output_send_every_seconds").length > 0, "sendEvery" in options);
  });
}

for (const [reply, advice] of [
  [{ status: 401, body: "Unauthorized" }, /401.*check the credentials/],
  [{ status: 403 }, /403.*permission to write/],
  [{ status: 404 }, /404.*--web\.enable-remote-write-receiver/],
  [{ status: 400, body: "unsupported path requested" }, /400.*check the URL's path/],
  [{ status: 400, body: "no tenant" }, /400 "no tenant"/],
  [{ status: 302, headers: { location: "/login" } }, /302.*redirects/],
  [{ headers: { "content-type": "text/html" }, body: "<p>".repeat(100) }, /a web page/],
  [{ status: 429 }, /429.*limits our rate/],
  [{ status: 503 }, /503.*receiver's own log/],
]) {
  test(`an answer like ${advice} keeps the readings, and says what to fix`, async (t) => {
    const { meter, prometheus, worker } = await metering(t);
    prometheus.intercept = () => reply;
    await worker.clock.advance("100.5s");
    t.deepEqual(await worker.account(), { queued: meter.taken });
    t.true(prometheus.stub.requests.length < 50, "it backs off");
    t.not(worker.logged(advice).length, 0);
    prometheus.intercept = undefined;
    await worker.settle();
    t.deepEqual(prometheus.values(), upTo(meter.runs));
  });
}

test("a refusal is logged at once, even just after a lost connection", async (t) => {
  const { prometheus, worker } = await metering(t);
  worker.network.crash(ORIGIN);
  await worker.clock.advance("3s");
  prometheus.intercept = () => ({ status: 401 });
  worker.network.restart(ORIGIN);
  await worker.clock.advance("10s");
  t.is(worker.logged(/check the credentials/).length, 1);
});

test("Retry-After is waited out", async (t) => {
  const { prometheus, worker } = await metering(t);
  prometheus.intercept = () => ({ status: 429, headers: { "retry-after": "120" } });
  await worker.clock.advance("100s");
  t.is(prometheus.stub.requests.length, 1);
  await worker.clock.advance("30s");
  t.is(prometheus.stub.requests.length, 2);
});

for (const [name, window] of [
  ["400 out of bounds", 0],
  ["500 too old sample", 120 * MINUTE],
]) {
  test(`a reading that gets ${name} is dropped, and takes no other with it`, async (t) => {
    const { prometheus, worker } = await sending(t, { gauges });
    Object.assign(prometheus, { window, newest: START });
    const at = (minutes) => ({ at: START - minutes * MINUTE });
    await worker.call("gauges", [
      ["count", 1, { n: 1 }, at(59)],
      ["count", 0, { n: 0 }, at(7 * 24 * 60)],
      ["count", 2, { n: 2 }],
    ]);
    await worker.clock.advance("5s");
    t.deepEqual(prometheus.values(), [1, 2]);
    t.deepEqual(await worker.account(), { delivered: 2, expired: 1 });
    t.is(worker.logged(/out_of_order_time_window/).length, 1);
  });
}

test("after a long outage, all that the receiver still takes arrives, in few requests", async (t) => {
  const { meter, prometheus, worker } = await metering(t);
  worker.network.crash(ORIGIN);
  await worker.clock.advance("3h");
  prometheus.newest = worker.clock.wallNow();
  worker.network.restart(ORIGIN);
  await worker.settle();
  t.deepEqual(prometheus.values(), upTo(meter.runs, meter.runs - 3600));
  t.deepEqual(await worker.account(), { delivered: 3601, expired: meter.runs - 3601 });
  t.true(prometheus.stub.requests.length < 200, `${prometheus.stub.requests.length} requests`);
});

for (const reply of [
  { status: 500, body: "x: invalid sample" },
  { status: 400, body: "label too long" },
]) {
  test(`"${reply.body}" splits the batch, and drops only its cause`, async (t) => {
    const { prometheus, worker } = await sending(t, { gauges });
    prometheus.intercept = (samples) => (samples.some(({ value }) => value === 13) ? reply : undefined);
    await worker.call(
      "gauges",
      upTo(40).map((n) => ["count", n, { n }]),
    );
    await worker.clock.advance("5s");
    t.deepEqual(prometheus.values(), upTo(40).toSpliced(12, 1));
    t.deepEqual(await worker.account(), { delivered: 39, refused: 1 });
  });
}

for (const restarts of [false, true]) {
  test(`after a lost answer the same batch is sent again${restarts ? ", across a kill" : ""}`, async (t) => {
    const meter = counting({ every: "100ms" });
    const { prometheus, worker } = await sending(t, { meter: meter.job });
    await worker.clock.advance("2s");
    prometheus.intercept = (_, store) => {
      store();
      prometheus.intercept = () => ({ drop: true });
      return { drop: true };
    };
    await worker.clock.advance("30.5s");
    const stored = prometheus.values().length;
    if (restarts) {
      await worker.settle();
      await worker.restart({ kill: true });
    }
    prometheus.intercept = undefined;
    await worker.settle();
    t.true(stored > 1 && stored < meter.runs);
    t.deepEqual(prometheus.values(), upTo(meter.runs));
    t.deepEqual(Object.keys(await worker.account()), ["delivered"]);
  });
}

test("a history that a job gives newest first is sent oldest first", async (t) => {
  const { prometheus, worker } = await sending(t, { gauges });
  await worker.call(
    "gauges",
    [3, 1, 2].map((n) => ["count", n, {}, { at: START - 10_000 + n }]),
  );
  await worker.clock.advance("2s");
  t.deepEqual(prometheus.values(), [1, 2, 3]);
});

test("readings behind the newest of their series are refused, and later ones still arrive", async (t) => {
  const { prometheus, worker } = await sending(t, { gauges });
  for (const [value, ago] of [
    [1, 10],
    [2, 20],
    [3, 5],
  ]) {
    await worker.call("gauges", [["count", value, {}, { at: START - ago * 1000 }]]);
    await worker.clock.advance("2s");
  }
  t.deepEqual(prometheus.values(), [1, 3]);
  t.deepEqual(await worker.account(), { delivered: 2, refused: 1 });
});

test("a clock that jumps ahead sends nothing that would shut out later readings", async (t) => {
  const { prometheus, worker } = await metering(t);
  const date = () => new Date(START + worker.clock.now()).toUTCString();
  prometheus.intercept = (_, store) => ({ ...store(), headers: { date: date() } });
  await worker.clock.advance("5.5s");
  worker.clock.stepWall("2h");
  await worker.clock.advance("20s");
  t.not(worker.logged(/clock is 2h ahead of the receiver's/).length, 0);
  worker.clock.stepWall(-120 * MINUTE);
  await worker.clock.advance("20s");
  await worker.settle();
  t.true(prometheus.newest <= worker.clock.wallNow());
  const { future, delivered, ...others } = await worker.account();
  t.deepEqual([future >= 19, delivered >= 24, others], [true, true, {}]);
});

const withDate = (prometheus, worker) => {
  const date = () => new Date(START + worker.clock.now()).toUTCString();
  prometheus.intercept = (_, store) => ({ ...store(), headers: { date: date() } });
};

test("a worker whose clock is ahead from the start sends nothing that would shut out later readings", async (t) => {
  const { prometheus, worker } = await metering(t);
  withDate(prometheus, worker);
  await worker.restart();
  worker.clock.stepWall("2h");
  await worker.clock.advance("20s");
  t.true(prometheus.newest < START + MINUTE);
});

test("a backlog is sent by a worker that starts with its clock an hour behind", async (t) => {
  const { meter, prometheus, worker } = await metering(t);
  withDate(prometheus, worker);
  worker.network.crash(ORIGIN);
  await worker.clock.advance("1m");
  await worker.settle();
  worker.clock.stepWall(-60 * MINUTE);
  worker.network.restart(ORIGIN);
  await worker.restart({ jobs: { out: remoteWrite(WRITE_URL, { workerMetrics: false }) } });
  await worker.clock.advance("5s");
  t.deepEqual(prometheus.values(), upTo(meter.runs));
});

for (const isLost of [false, true]) {
  test(`a late reading and a 502 ${isLost ? "after" : "before"} the batch is stored cost no other`, async (t) => {
    let back = 0;
    const run = ({ gauge, scheduledAt }) => gauge("lagging", 1, {}, { at: scheduledAt - back });
    const meter = counting({ extra: 24 });
    const { prometheus, worker } = await sending(t, { meter: meter.job, api: { every: "1s", run } });
    await worker.clock.advance("10s");
    worker.network.crash(ORIGIN);
    await worker.clock.advance("100s");
    back = 105_500;
    await worker.clock.advance("1s");
    back = 0;
    await worker.clock.advance("100s");
    prometheus.intercept = (samples, store) => {
      if (samples.length < 1000) return undefined;
      if (isLost) store();
      prometheus.intercept = undefined;
      return { status: 502 };
    };
    worker.network.restart(ORIGIN);
    worker.pause("api");
    await worker.settle();
    t.deepEqual(prometheus.values(), upTo(meter.runs));
    t.deepEqual(await worker.account(), { delivered: prometheus.held().size + 23 * meter.runs, refused: 1 });
  });
}

test("the stale marker of a series whose times lag shuts out none of its readings", async (t) => {
  let [isDown, taken] = [false, 0];
  const run = ({ gauge, scheduledAt }) => {
    if (isDown) throw new Error("the API is down");
    gauge("count", ++taken, {}, { at: scheduledAt - MINUTE });
  };
  const { prometheus, worker } = await sending(t, { meter: { every: "1s", run } });
  for (const time of ["5s", "7s", "70s"]) await worker.clock.advance(time).then(() => (isDown = !isDown));
  await worker.settle();
  t.deepEqual([prometheus.values(), await worker.account()], [upTo(taken), { delivered: taken }]);
  t.is(prometheus.samples.filter(({ value }) => value === "stale").length, 2);
});

for (const [name, prometheus, outcome] of [
  ["Mimir", new FakeMimir(), "expired"],
  ["a receiver with words of its own", stranger(400, { rollsBack: true }), "refused"],
]) {
  test(`readings that are too old for ${name} are not delivered, and later ones are`, async (t) => {
    const { worker } = await sending(t, { gauges }, { prometheus });
    prometheus.newest = START;
    await worker.call(
      "gauges",
      upTo(3000).map((n) => ["count", n, {}, { at: START - 180 * MINUTE + n * 1000 }]),
    );
    await worker.clock.advance("1m");
    await worker.call("gauges", [["count", 0]]);
    await worker.clock.advance("1m");
    t.deepEqual([prometheus.values(), await worker.account()], [[0], { [outcome]: 3000, delivered: 1 }]);
    t.true(prometheus.stub.requests.length < 400, `${prometheus.stub.requests.length} requests`);
  });
}

test("Thanos's count of one old sample among 501 is taken", async (t) => {
  const { prometheus, worker } = await sending(t, { gauges }, { prometheus: new FakeThanos() });
  prometheus.newest = START;
  const readings = upTo(500).map((n) => ["count", n, { n: n % 5 }, { at: START - n }]);
  await worker.call("gauges", [...readings, ["old", 0, {}, { at: START - 180 * MINUTE }]]);
  await worker.clock.advance("5s");
  t.deepEqual(await worker.account(), { delivered: 500, expired: 1 });
  t.deepEqual([prometheus.values().length, prometheus.stub.requests.length], [500, 2]);
});

for (const [status, share] of [
  [500, 0.6],
  [400, 0.5],
  [429, 0.3],
]) {
  test(`a receiver that answers ${status} to ${share} of the requests by chance loses no reading`, async (t) => {
    const meter = counting({ extra: 5 });
    const { prometheus, worker } = await sending(t, { meter: meter.job });
    prometheus.intercept = () => (worker.reactor.random() < share ? { status } : undefined);
    await worker.clock.advance("5m");
    prometheus.intercept = undefined;
    await worker.settle();
    t.deepEqual(await worker.account(), { delivered: meter.taken });
  });
}

test("a power cut in the middle of a request leaves at most that batch in doubt", async (t) => {
  const meter = counting({ every: "100ms" });
  const { prometheus, worker } = await sending(t, { meter: meter.job });
  await worker.clock.advance("20s");
  worker.pause("meter");
  prometheus.intercept = (_, store) => ({ ...store(), delay: "20s" });
  await worker.clock.advance("3s");
  prometheus.intercept = undefined;
  worker.disk.cutPower();
  await worker.restart({ kill: true });
  await worker.settle();
  t.deepEqual(prometheus.values(), upTo(meter.runs));
  const counted = total(await worker.account());
  t.true(counted > 0 && counted <= 11, `${counted} readings were sent again`);
});

test("a power cut just after a request makes no reading of it count as refused", async (t) => {
  const meter = counting({ every: "100ms" });
  const { prometheus, worker } = await sending(t, { meter: meter.job });
  worker.network.crash(ORIGIN);
  await worker.clock.advance("5s");
  worker.pause("meter");
  await worker.clock.advance("2s");
  let isCut = false;
  prometheus.intercept = (samples, store) => {
    if (samples.length < 30) return undefined;
    store();
    worker.disk.cutPower();
    [isCut, prometheus.intercept] = [true, undefined];
    return { delay: "20s" };
  };
  worker.network.restart(ORIGIN);
  while (!isCut) await worker.clock.advance(100);
  await worker.restart({ kill: true });
  await worker.clock.advance("5s");
  await worker.settle();
  t.deepEqual(prometheus.values(), upTo(meter.runs));
  t.deepEqual(Object.keys(await worker.account()), ["delivered", "unconfirmed"]);
});

test("credentials are sent, and never logged, even when the receiver repeats them", async (t) => {
  const { prometheus, worker } = await metering(t, { auth: { username: "u", password: "s3cret" } });
  prometheus.intercept = () => ({ status: 401, body: "bad login dTpzM2NyZXQ= s3cret\u001b[2J" });
  await worker.clock.advance("3s");
  const request = prometheus.stub.requests.at(-1);
  t.is(request.headers.authorization, "Basic dTpzM2NyZXQ=");
  t.not(decodeWrite(request.body).length, 0);
  t.notRegex(JSON.stringify(worker.logs), /s3cret|dTpzM2NyZXQ|"\\u001b/);
  t.not(worker.logged(/bad login \*\*\* \*\*\*/).length, 0);
});

test("a reading from the future is never sent to learn whether the receiver takes any", async (t) => {
  const receiver = RECEIVERS["a stranger that rolls back with 422"]();
  receiver.model.refuses = ({ labels }) => labels.__name__ === "bad";
  const worker = await start(t, { gauges, out: receiver.output() }, { network: receiver.network });
  await worker.call("gauges", [["bad", 1]]);
  await worker.clock.advance(300);
  worker.clock.stepWall(7_200_000);
  await worker.call("gauges", [["ahead", 1]]);
  worker.clock.stepWall(-7_200_000);
  await worker.clock.advance("30s");
  t.deepEqual(receiver.model.values("ahead"), []);
});
