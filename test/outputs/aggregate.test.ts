import { readFileSync } from "node:fs";
import test from "ava";
import { defineJob } from "../../src/index.ts";
import { remoteWrite } from "../../src/outputs/index.ts";
import { frame, RecordKind } from "../../src/outputs/queue/record.ts";
import { MemoryDisk, testWorker } from "../../src/testing/index.ts";
import { seededRandom } from "../../src/testing/seeded-random.ts";
import { driverWith } from "../points/support.ts";
import { folderWorker, giving } from "../reload/support.ts";
import { FakePrometheus, ORIGIN, WRITE_URL } from "./support/prometheus.ts";
import { collecting, gauges, START, start, total, upTo } from "./support/worker.ts";

const ALL = ["mean", "min", "max", "last", "count", "increase", "rate"];
const secondOf = (time) => (time - START) / 1000;
/** A job that runs at each second, from 1, and is told which it is. */
const eachSecond = (run, options) =>
  defineJob({
    every: "1s",
    align: true,
    ...options,
    run: (context) => run(context, secondOf(context.scheduledAt)),
  });

async function windowing(t, meter, aggregate = {}, options = {}) {
  const sink = collecting({ aggregate: { every: "10s", ...aggregate } });
  const worker = await start(t, { meter, out: sink.output }, options);
  /** The rows of a name, as [second, value]. */
  const rows = (name) =>
    sink.readings.filter((row) => row.name === name).map(({ time, value }) => [secondOf(time), value]);
  return { sink, worker, rows };
}

test("each kind of series gives its own rows, dated at the window's end, and the ledger adds up", async (t) => {
  const meter = eachSecond(({ gauge, counter }, second) => {
    gauge("watts", second, { phase: "a" }, { unit: "W" });
    counter("energy_total", 2 * second, {}, { unit: "Wh" });
    gauge("running", second % 2 === 1);
  });
  const { sink, worker } = await windowing(t, meter, { stats: ALL });
  await worker.clock.advance("22.5s");
  const second = sink.readings.filter(({ time }) => time === START + 20_000);
  t.deepEqual(Object.fromEntries(second.map(({ name, value, unit, kind }) => [name, [value, unit, kind]])), {
    watts: [14.5, "W", "gauge"],
    watts_min: [10, "W", "gauge"],
    watts_max: [19, "W", "gauge"],
    watts_last: [19, "W", "gauge"],
    watts_count: [10, undefined, "gauge"],
    energy_total: [38, "Wh", "counter"],
    energy_increase: [20, "Wh", "gauge"],
    energy_rate: [2, "Wh/s", "gauge"],
    running: [1, undefined, "gauge"],
  });
  t.deepEqual(second[1].labels, { job_name: "meter", phase: "a" });
  t.deepEqual(await worker.account(), { delivered: 7 + 9 });
  t.is(await worker.metric("pollwright_output_reduced_readings_total", { stage: "aggregate" }), 3 * 22);
});

test("a window with a gap gives a row, and no increase takes in two periods", async (t) => {
  const meter = eachSecond(({ gauge, counter }, second) => {
    if (second >= 14 && second < 32) return;
    gauge("watts", 5);
    counter("energy", second);
  });
  const { worker, rows } = await windowing(t, meter, { stats: ["count", "increase"] });
  await worker.clock.advance("53s");
  t.deepEqual(rows("watts_count"), [
    [10, 9],
    [20, 4],
    [40, 8],
    [50, 10],
  ]);
  t.deepEqual(rows("energy_increase"), [
    [20, 4],
    [50, 10],
  ]);
  t.deepEqual(rows("watts"), []);
});

test("increases add up to the counter's rise, through wraps, resets and restarts of the device", async (t) => {
  const random = seededRandom(7);
  const totals = { wraps: 0, resets: 0, reboots: 0 };
  const risen = { ...totals };
  const meter = eachSecond(({ counter }, second) => {
    for (const name of Object.keys(totals)) {
      const rise = 1 + Math.floor(random() * 300);
      const isReset = name !== "wraps" && totals[name] > rise && random() < 0.1;
      totals[name] = isReset ? rise : (totals[name] + rise) % (name === "resets" ? Infinity : 1000);
      if (second >= 10 && second < 300) risen[name] += rise;
      counter(
        name,
        totals[name],
        {},
        name === "resets" ? {} : { wrapsAt: 1000, jump: isReset ? "reset" : undefined },
      );
    }
  });
  const { worker, rows } = await windowing(t, meter, { stats: ["increase"] });
  await worker.clock.advance("303s");
  for (const name of Object.keys(totals))
    t.is(
      rows(`${name}_increase`).reduce((sum, [, value]) => sum + value, 0),
      risen[name],
      name,
    );
});

test("no increase spans a restart after which the counter has not fallen", async (t) => {
  const meter = eachSecond(({ counter }, second) =>
    counter("bytes", 5e12 + second, {}, { jump: second === 25 ? "reset" : undefined }),
  );
  const { worker, rows } = await windowing(t, meter, { stats: ["increase", "rate"] });
  await worker.clock.advance("43s");
  t.deepEqual(rows("bytes_increase"), [
    [20, 10],
    [40, 10],
  ]);
  t.is(rows("bytes_rate").length, 2);
  t.is(rows("bytes").length, 4);
});

for (const wrapsAt of [undefined, 2 ** 32])
  test(`a guarded point's spike adds nothing to an increase, through a kill, with wrapsAt ${wrapsAt}`, async (t) => {
    const poll = (_, out, { reactor }) => {
      const second = secondOf(Math.floor(reactor.clock.wallNow()));
      out.value(out.due[0], [15, 29].includes(second) ? 4e9 : 500 + second);
    };
    const points = { energy: { tag: "E", kind: "counter", wrapsAt } };
    const meter = driverWith({ poll })({ every: "1s", align: true, points });
    const { worker, rows } = await windowing(t, meter, { stats: ["increase"] });
    await worker.clock.advance("17.5s");
    await worker.restart({ kill: true });
    await worker.clock.advance("35s");
    t.deepEqual(rows("energy_increase"), [
      [20, 10],
      [50, 10],
    ]);
  });

test("a guarded point that is a little lower after a restart gives no increase of its whole total", async (t) => {
  const poll = (_, out, { reactor }) => {
    const second = secondOf(Math.floor(reactor.clock.wallNow()));
    out.value(out.due[0], 1_393_000 + second - ([25, 40].includes(second) ? 3 : 0));
  };
  const meter = driverWith({ poll })({
    every: "1s",
    align: true,
    points: { energy: { tag: "E", kind: "counter" } },
  });
  const { worker, rows } = await windowing(t, meter, { stats: ["increase"] });
  for (const second of [14.5, 24.5, 39.5, 63]) {
    await worker.clock.advance(START + 1000 * second - worker.clock.wallNow());
    await worker.restart({ kill: true });
  }
  t.deepEqual(rows("energy_increase"), [
    [20, 10],
    [40, 10],
    [60, 10],
  ]);
});

test("a guarded point's value that comes again after a restart costs no increase", async (t) => {
  const poll = (_, out, { reactor }) => {
    const now = secondOf(Math.floor(reactor.clock.wallNow()));
    const second = now === 15 ? 12 : now;
    out.value(out.due[0], 500 + second, { at: START + 1000 * second });
  };
  const meter = driverWith({ poll })({
    every: "1s",
    align: true,
    points: { energy: { tag: "E", kind: "counter" } },
  });
  const { worker, rows } = await windowing(t, meter, { stats: ["increase"] });
  await worker.clock.advance("14.5s");
  await worker.restart({ kill: true });
  await worker.clock.advance("10s");
  t.deepEqual(rows("energy_increase"), [[20, 10]]);
});

test("a text that changes gives one row for each window: the last", async (t) => {
  const poll = (_, out, { reactor }) => {
    const second = secondOf(Math.floor(reactor.clock.wallNow()));
    out.value(out.due[0], second < 14 || second === 27 ? "old" : second < 40 ? "new" : "newest");
  };
  const meter = driverWith({ poll })({
    every: "1s",
    align: true,
    points: { firmware: { tag: "F", type: "string" } },
  });
  const { worker, sink } = await windowing(t, meter);
  await worker.clock.advance("53s");
  t.deepEqual(
    sink.readings.map(({ time, labels }) => `${secondOf(time)} ${labels.value}`),
    ["10 old", "20 new", "30 new", "40 new", "50 newest"],
  );
});

test("a window waits for a run that began in it, and holds up no other job's", async (t) => {
  const slow = eachSecond(
    async ({ gauge, clock, signal }, second) => {
      if (second === 9) await clock.sleep("6s", { signal });
      gauge("slow", 1);
    },
    { timeout: "20s" },
  );
  const quick = eachSecond(({ gauge }) => gauge("quick", 1));
  const { worker, rows } = await windowing(
    t,
    [
      { ...slow, name: "slow" },
      { ...quick, name: "quick" },
    ],
    { stats: ["count"] },
  );
  await worker.clock.advance("13s");
  t.deepEqual([rows("quick_count"), rows("slow_count")], [[[10, 9]], []]);
  await worker.clock.advance("4s");
  t.deepEqual([rows("slow_count"), Object.keys(await worker.account())], [[[10, 9]], ["delivered"]]);
});

test("a window never opens again, even if the clock steps back", async (t) => {
  const { worker, rows } = await windowing(t, gauges);
  await worker.call("meter", [["v", 1]]);
  await worker.clock.advance("12s");
  worker.clock.stepWall(-8000);
  await worker.restart();
  await worker.call("meter", [["v", 100]]);
  await worker.clock.advance("30s");
  t.deepEqual([rows("v"), (await worker.account()).late], [[[10, 1]], 1]);
  t.is(worker.logged(/clock was set back: wait until 2030-01-01T00:00:10/).length, 1);
});

test("a series with its own times closes a window when they pass its end", async (t) => {
  const { worker, rows } = await windowing(t, gauges);
  const give = async (...seconds) => {
    await worker.call(
      "meter",
      seconds.map((second) => ["v", second, {}, { at: START + second * 1000 }]),
    );
    await worker.clock.advance("1m");
  };
  await give(-98, -94);
  t.deepEqual(rows("v"), []);
  await give(-94, -96, -85, -71);
  await give(-89);
  t.deepEqual(
    [rows("v"), await worker.account()],
    [
      [
        [-90, -96],
        [-80, -85],
      ],
      { delivered: 2, late: 1 },
    ],
  );
});

test("a withdrawal is dated after the last row, and the worker's own series pass no stage", async (t) => {
  const prometheus = new FakePrometheus();
  const meter = eachSecond(({ gauge }, second) => second < 13 && gauge("v", 1));
  const out = remoteWrite(WRITE_URL, {
    aggregate: { every: "10s", stats: ["mean", "max"] },
    onChange: true,
    workerMetrics: "5s",
  });
  const worker = await start(t, { meter, out }, { network: { [ORIGIN]: prometheus.stub } });
  await worker.clock.advance("32s");
  const of = (name) =>
    prometheus.samples
      .filter(({ labels }) => labels.__name__ === name)
      .map(({ time, value }) => [secondOf(time), value]);
  for (const name of ["v", "v_max"])
    t.deepEqual(of(name), [
      [10, 1],
      [20.001, "stale"],
    ]);
  t.is(of("pollwright_output_oldest_seconds").length, 7);
});

test("a made name never overwrites another series", async (t) => {
  const meter = eachSecond(({ gauge, counter }, second) => {
    gauge("v", 1);
    gauge("v_max", 50);
    counter("n", second);
    counter("n_total", 100 * second);
  });
  const { worker, rows } = await windowing(t, meter, { stats: ["mean", "max", "increase"] });
  await worker.clock.advance("22s");
  t.deepEqual(
    [rows("v_max"), rows("n_increase")],
    [
      [
        [10, 50],
        [20, 50],
      ],
      [[20, 10]],
    ],
  );
  t.is((await worker.account()).refused, 3);
  t.is(worker.logged(/would be named v_max, like another series/).length, 1);
});

test("through stops, kills, power cuts and outages, each window has one row, made from its readings", async (t) => {
  for (const seed of upTo(12)) {
    const random = seededRandom(seed);
    const taken = [];
    const meter = defineJob({
      every: "200ms",
      align: true,
      run({ gauge, clock, scheduledAt }) {
        taken.push({ time: scheduledAt, at: clock.now() });
        gauge("v", 1);
      },
    });
    const { sink, worker } = await windowing(t, meter, { every: "2s", stats: ["count"], grace: "300ms" });
    for (let step = 0; step < 15; step++) {
      await worker.clock.advance(Math.floor(random() * 2500));
      const fault = ["stop", "kill", "cut", "outage"][Math.floor(random() * 4)];
      for (const reading of taken)
        reading.mayBeLost ||= reading.at >= worker.clock.now() - { kill: 250, cut: 1100 }[fault];
      if (fault === "cut") worker.disk.cutPower({ keep: random() });
      if (fault === "outage") sink.isDown = !sink.isDown;
      else await worker.restart({ kill: fault !== "stop", downFor: 1 + Math.floor(random() * 3) * 700 });
    }
    sink.isDown = false;
    await worker.settle();
    for (let end = START + 2000; end < worker.clock.wallNow(); end += 2000) {
      const inside = taken.filter(({ time }) => time >= end - 2000 && time < end);
      const counts = new Set(sink.readings.filter(({ time }) => time === end).map(({ value }) => value));
      const [count = 0] = counts;
      const least = inside.filter(({ mayBeLost }) => !mayBeLost).length;
      t.true(
        counts.size <= 1 && count >= least && count <= inside.length,
        `seed ${seed}: ${[...counts]} of ${inside.length}`,
      );
    }
    await worker.stop();
  }
});

test("a saved cursor has its readings in the window, and those that come again after a kill count once", async (t) => {
  const pages = defineJob({
    state: { next: 0 },
    run({ gauge, state, input: [from, to] }) {
      for (state.next = from; state.next < to; state.next++)
        gauge("v", 1, {}, { at: START - 60_000 + state.next * 1000 });
    },
  });
  const { worker, rows } = await windowing(t, pages, { stats: ["count"] });
  await worker.call("meter", [0, 4]);
  worker.disk.cutPower();
  await worker.restart({ kill: true });
  await worker.call("meter", [2, 11]);
  await worker.clock.advance("2s");
  t.deepEqual(rows("v_count"), [[-50, 10]]);
});

test("a full disk stops no row, and a kill meanwhile gives no row of half a window", async (t) => {
  const { worker, rows } = await windowing(
    t,
    eachSecond(({ gauge }) => gauge("v", 1)),
    { stats: ["count"] },
  );
  await worker.clock.advance("5.5s");
  worker.disk.fill();
  await worker.clock.advance("19s");
  await worker.restart({ kill: true });
  worker.disk.free();
  await worker.clock.advance("18s");
  t.deepEqual(rows("v_count"), [
    [10, 9],
    [20, 10],
    [40, 10],
  ]);
  t.is(await worker.metric("pollwright_output_partial_windows_total"), 2);
});

test("a file of windows that is deleted is written again", async (t) => {
  const meter = eachSecond(({ gauge }) => gauge("v", 1));
  const { worker, rows } = await windowing(t, meter, { every: "20s", stats: ["count"] });
  await worker.clock.advance("2.5s");
  await worker.disk.remove("/data/windows");
  await worker.clock.advance("10s");
  await worker.restart({ kill: true });
  await worker.clock.advance("11s");
  t.deepEqual(rows("v_count"), [[20, 19]]);
});

test("a window survives an edit of its output and of its job, unless its length changes", async (t) => {
  const output = (options) => `import { defineOutput } from "pollwright/outputs";
    export default defineOutput({ send() {}, aggregate: ${JSON.stringify(options)} });`;
  const meter = (value) => giving(`context.gauge("v", ${value})`);
  const files = { "jobs/meter.ts": meter(1), "jobs/out.ts": output({ every: "10s" }) };
  const { worker, clock, edit } = await folderWorker(t, files);
  await clock.advance("3.5s");
  await edit({
    "jobs/meter.ts": meter(4),
    "jobs/out.ts": output({ every: "10s", stats: ["mean", "count"] }),
  });
  await clock.advance("9s");
  await edit({ "jobs/out.ts": output({ every: "5s", stats: ["count"] }) });
  await clock.advance("9s");
  const rows = worker.sent("out").map(({ name, time, value }) => [name, time / 1000, value]);
  t.deepEqual(rows, [
    ["v", 10, 3],
    ["v_count", 10, 9],
    ["v_count", 20, 5],
  ]);
  await worker.stop();
});

const SAMPLE = readFileSync(new URL("../fixtures/windows-format-1", import.meta.url));

async function diskWith(bytes) {
  const disk = new MemoryDisk();
  await disk.makeFolder("/data/windows");
  await (await disk.open("/data/windows/out", "write")).write(0, bytes);
  return disk;
}

test("windows of format 1 are read", async (t) => {
  const options = { disk: await diskWith(SAMPLE), wallTime: START + 60_000 };
  const { worker, rows } = await windowing(t, gauges, { stats: ["mean", "increase"] }, options);
  await worker.clock.advance("3s");
  t.deepEqual([rows("watts"), rows("energy_increase")], [[[20, 13]], [[20, 700]]]);
  t.is(total(await worker.account()), 3);
});

test("windows of a newer format are refused, and left as they are", async (t) => {
  const bytes = frame(RecordKind.events, Buffer.from('[["marks",2,{}]]'));
  const disk = await diskWith(bytes);
  const jobs = { out: collecting({ aggregate: { every: "10s" } }).output };
  await t.throwsAsync(testWorker({ jobs, disk, dataDir: "/data" }), {
    message: /windows\/out has format 2, from a newer/,
  });
  t.deepEqual(await (await disk.open("/data/windows/out", "read")).read(0, 1000), bytes);
});
