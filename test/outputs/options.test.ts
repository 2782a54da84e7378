import test from "ava";
import { defineOutput, influx, mqtt, RefusedError, remoteWrite } from "../../src/outputs/index.ts";
import { testWorker } from "../../src/testing/index.ts";
import { folderWorker, giving } from "../reload/support.ts";
import { runCli, tempFolder } from "../support/processes.ts";
import { FakePrometheus, ORIGIN, WRITE_URL } from "./support/prometheus.ts";
import { collecting, counting, gauges, START, start, upTo } from "./support/worker.ts";

test("an output picks readings by job and by name, and adds labels", async (t) => {
  const sink = collecting({ jobs: "meter-*", readings: ["volts", /^amp/], labels: { site: "north" } });
  const worker = await start(t, { "meter-1": gauges, other: { ...gauges }, out: sink.output });
  const readings = [
    ["volts", 1],
    ["amps", 2, { site: "own" }],
    ["volts_peak", 3],
  ];
  for (const job of ["meter-1", "other"]) await worker.call(job, readings);
  await worker.clock.advance("2s");
  t.deepEqual(
    sink.readings.map(({ name, labels }) => [name, labels]),
    [
      ["volts", { site: "north", job_name: "meter-1" }],
      ["amps", { site: "own", job_name: "meter-1" }],
    ],
  );
});

test("except leaves out what matches either of its lists", async (t) => {
  const sink = collecting({ except: { jobs: "test-*", readings: /^debug/ } });
  const worker = await start(t, { "test-1": gauges, meter: { ...gauges }, out: sink.output });
  for (const job of ["test-1", "meter"])
    await worker.call(job, [
      ["volts", 1],
      ["debug_x", 2],
    ]);
  await worker.clock.advance("2s");
  t.deepEqual(
    sink.readings.map(({ name, labels }) => [labels.job_name, name]),
    [["meter", "volts"]],
  );
});

test("a filter that cannot work is a warning, in the log and in check, which prints the filter", async (t) => {
  const options = { jobs: "enrgy", readings: ["*", "!kwh"], aggregate: { every: "1m" } };
  const worker = await start(t, { energy: gauges, out: collecting(options).output });
  const warnings = /"enrgy" matches no job: did you mean "energy"[^]*"!kwh".*except: \{ readings: "kwh" \}/;
  t.regex(worker.logged(/^output "out"/).join(), warnings);
  const out = `import { influx } from "pollwright/outputs"; export default influx("http://a/write", ${JSON.stringify(options)});`;
  const cwd = tempFolder(t, { "jobs/energy.ts": giving("1"), "jobs/out.ts": out });
  const { code, stdout, stderr } = await runCli(t, ["check"], { cwd });
  t.is(code, 0);
  t.regex(stderr, warnings);
  t.regex(stdout, /jobs: enrgy\n +readings: \*, !kwh\n +aggregate: mean every 1m/);
});

test("a pattern that matches no reading is a warning once the jobs have run", async (t) => {
  const worker = await start(t, {
    meter: counting().job,
    out: collecting({ readings: ["cuont", "c*"] }).output,
  });
  await worker.clock.advance("61s");
  t.deepEqual(worker.logged(/^output/), [
    'output "out": readings: "cuont" matches no reading so far: did you mean "count"?',
  ]);
});

test("with sendEvery, an output that has caught up sends that often, and all at a stop", async (t) => {
  const [meter, batches] = [counting(), []];
  const out = defineOutput({ sendEvery: "1m", send: (readings) => batches.push(readings.length) });
  const worker = await start(t, { meter: meter.job, out });
  await worker.clock.advance("130.5s");
  await worker.stop();
  t.deepEqual(batches, [1, 59, 60, 10]);
});

for (const [onChange, given, sent] of [
  [true, [1, 1, 2, 2, 1], [1, 2, 1]],
  [{ deadband: 1 }, [10, 11, 10.5, 11.5, 9], [10, 11.5, 9]],
  [{ deadband: "10%" }, [-100, -110, -111, 0, 0, 0.1], [-100, -111, 0, 0.1]],
  [{ deadband: 5 }, [true, false, false], [1, 0]],
  [{ heartbeat: "3s" }, [1, 1, 1, 1, 1], [1, 1]],
  [true, [1, null, 1, 1], [1, 1]],
]) {
  test(`onChange: ${JSON.stringify(onChange)} sends ${sent} of ${given}`, async (t) => {
    const sink = collecting({ onChange });
    const worker = await start(t, { gauges, out: sink.output });
    for (const value of given)
      await worker.call("gauges", [["count", value]]).then(() => worker.clock.advance("1s"));
    await worker.clock.advance("1s");
    t.deepEqual(sink.values(), sent);
    const reduced = await worker.metric("pollwright_output_reduced_readings_total", { stage: "on_change" });
    t.is(reduced + sent.length, given.filter((value) => value !== null).length);
  });
}

test("an output of the user's own gets batches in order, and may refuse a reading or hang", async (t) => {
  const [values, signals] = [[], []];
  let closed = 0;
  const out = defineOutput({
    batchSize: 4,
    timeout: "3s",
    close: () => closed++,
    send(readings, { signal }) {
      if (signals.push(signal) === 1) return new Promise((_, fail) => signal.addEventListener("abort", fail));
      t.true(readings.length <= 4);
      if (readings.some(({ value }) => value === 7)) throw new RefusedError("unlucky");
      values.push(...readings.map(({ value }) => value));
    },
  });
  const worker = await start(t, { gauges, out });
  await worker.call(
    "gauges",
    upTo(10).map((n) => ["count", n, { n }]),
  );
  await worker.clock.advance("10s");
  t.deepEqual(values, upTo(10).toSpliced(6, 1));
  t.deepEqual(await worker.account(), { delivered: 9, refused: 1 });
  t.true(signals[0].aborted);
  t.is(worker.logged(/unlucky/).length, 1);
  t.deepEqual(worker.logged(/refuses readings/), [
    'the receiver refuses readings of count{job_name="gauges",n="7"}',
  ]);
  await worker.stop();
  t.is(closed, 1);
});

test("a send that outlasts its timeout and ignores its signal has no other beside it", async (t) => {
  const values = [];
  const out = defineOutput({
    timeout: "2s",
    async send(readings, { reactor }) {
      if (values.length === 0) await reactor.clock.sleep("7s");
      values.push(...readings.map(({ value }) => value));
    },
  });
  const meter = counting();
  const worker = await start(t, { meter: meter.job, out });
  await worker.clock.advance("6s");
  t.not(worker.logged(/timed out after 2s/).length, 0);
  await worker.clock.advance("10s");
  await worker.settle();
  t.deepEqual(values, upTo(meter.runs));
});

test("a later attempt replaces readings of the same series and time, and the others stand", async (t) => {
  const sink = collecting();
  const run = ({ gauge, attempt }) => {
    for (const at of attempt === 1 ? [1, 2, 3, 4] : [1, 2, 3])
      gauge("count", 10 * attempt + at, {}, { at: START - 10 + at });
    if (attempt === 1) throw new Error("the last page failed");
  };
  const worker = await start(t, { pages: { retry: { attempts: 2 }, run }, out: sink.output });
  await worker.call("pages");
  await worker.clock.advance("2s");
  t.deepEqual(sink.values(), [21, 22, 23, 14]);
});

for (const [out, fault] of [
  [remoteWrite(undefined), /out.*remoteWrite: the URL/],
  [remoteWrite(WRITE_URL, { workerMetric: false }), /workerMetric.*workerMetrics/],
  [remoteWrite(WRITE_URL, { labels: { "site-name": "a" } }), /labels.*site-name/],
  [remoteWrite(WRITE_URL, { auth: { username: "a", password: undefined } }), /auth/],
  [influx("http://influx/write?precision=fortnight"), /precision must be/],
  [mqtt("tcp://me:hunter2@broker"), /must look like mqtt:/],
  [mqtt("mqtt://broker", { topicPrefix: "a/#" }), /topicPrefix: must be a topic/],
  [mqtt("mqtt://broker", { tls: {} }), /tls: needs a URL that starts with mqtts/],
  [defineOutput({}), /send: /],
  [influx(WRITE_URL, { aggregate: { every: 0 } }), /aggregate.every: must be at least 100ms/],
  [influx(WRITE_URL, { aggregate: { every: "1m", stats: ["maen"] } }), /no statistic: did you mean "mean"/],
  [influx(WRITE_URL, { onChange: { deadband: -1 } }), /deadband: must be 0 or more, or a share such as "1%"/],
  [influx(WRITE_URL, { except: { job: "a" } }), /except: unknown option "job": did you mean "jobs"/],
  [influx(WRITE_URL, { sendEvery: "often" }), /sendEvery: /],
]) {
  test(`a bad output is refused with ${fault}`, async (t) => {
    const { message } = await t.throwsAsync(testWorker({ jobs: { out, meter: counting().job } }));
    t.regex(message, fault);
    t.notRegex(message, /hunter2/);
  });
}

const outputFile = (url) => `import { remoteWrite } from "pollwright/outputs";
  export default remoteWrite("${url}", { workerMetrics: false });`;

async function withWrongUrl(t) {
  const prometheus = new FakePrometheus();
  const meter = giving('context.gauge("count", ++runs)', { head: "let runs = 0;" });
  const files = { "jobs/meter.ts": meter, "jobs/cloud.ts": outputFile("http://typo:9090/api/v1/write") };
  const folder = await folderWorker(t, files, { network: { [ORIGIN]: prometheus.stub } });
  await folder.clock.advance("10.5s");
  return { prometheus, ...folder };
}

test("a corrected URL keeps the queue, and a broken edit keeps the output", async (t) => {
  const { prometheus, worker, clock, edit, runs } = await withWrongUrl(t);
  await edit({ "jobs/cloud.ts": outputFile(WRITE_URL) });
  await edit({ "jobs/cloud.ts": outputFile("nonsense") });
  await clock.advance("5s");
  await worker.stop();
  t.true(prometheus.values().length >= 15);
  t.deepEqual(prometheus.values(), upTo(prometheus.values().length));
  t.is(await runs("cloud"), undefined);
});

test("a removed output's queue is reported, and is sent when the output is back", async (t) => {
  const { prometheus, worker, clock, edit } = await withWrongUrl(t);
  const reports = () => worker.logs.filter(({ msg }) => /the output "cloud" is gone/.test(msg)).length;
  const queued = await worker.metric("pollwright_output_queued_readings", { output: "cloud" });
  await edit({ "jobs/cloud.ts": "export default [];" });
  await clock.advance("5s");
  t.is(reports(), 1);
  t.is(await worker.metric("pollwright_output_queued_readings", { output: "cloud" }), queued);
  await worker.restart();
  t.is(reports(), 2);
  worker.pause("meter");
  await edit({ "jobs/cloud.ts": outputFile(WRITE_URL) });
  await clock.advance("2s");
  t.deepEqual(prometheus.values(), upTo(queued));
  await worker.stop();
});
