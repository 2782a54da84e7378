import { readdirSync, readFileSync } from "node:fs";
import test from "ava";
import { crc32 } from "node:zlib";
import { defineJob } from "../../src/index.ts";
import { MemoryDisk, testWorker } from "../../src/testing/index.ts";
import { collecting, counting, gauges, START, start, total, upTo } from "./support/worker.ts";

async function inOutage(t, { extra = 0, ...options } = {}) {
  const [meter, sink] = [counting({ extra }), collecting()];
  sink.isDown = true;
  const worker = await start(t, { meter: meter.job, out: sink.output }, options);
  return { meter, sink, worker };
}

async function recover({ sink, worker }) {
  sink.isDown = false;
  await worker.settle();
}

test("every reading arrives once and in order, through an outage and a restart", async (t) => {
  const { meter, sink, worker } = await inOutage(t);
  await worker.clock.advance("100.5s");
  t.deepEqual(await worker.account(), { queued: meter.taken });
  t.is(await worker.metric("pollwright_output_oldest_seconds"), meter.taken - 0.5);
  await worker.restart({ downFor: "10s" });
  t.is(await worker.metric("pollwright_output_oldest_seconds"), meter.taken + 9.5);
  await worker.clock.advance("20s");
  await recover({ sink, worker });
  t.deepEqual(sink.values(), upTo(meter.runs));
  t.deepEqual(worker.sent("out"), sink.readings);
  t.deepEqual(await worker.account(), { delivered: meter.taken });
  t.is(await worker.metric("pollwright_output_oldest_seconds"), 0);
  t.true(worker.segments().length <= 1, "only the segment that is being written stays");
});

test("a reading comes back from the disk exactly as it was", async (t) => {
  const sink = collecting();
  const values = [0, -0, 1, -7, 0.1, Math.fround(0.1), 2 ** 48, -(2 ** 53), 1e300, 5e-324, Infinity];
  const options = { unit: "°C", help: "Warm\nor not.", at: START - 5 };
  const worker = await start(t, { gauges, out: sink.output });
  sink.isDown = true;
  await worker.call(
    "gauges",
    values.map((value, at) => ["v", value, { at: `"${at}🔥` }, options]),
  );
  await worker.restart();
  sink.isDown = false;
  await worker.clock.advance("5s");
  const expected = values.map((value, at) => ({
    ...{ name: "v", labels: { job_name: "gauges", at: `"${at}🔥` }, value },
    ...{ kind: "gauge", unit: "°C", help: options.help, time: START - 5 },
  }));
  t.deepEqual(sink.readings, expected);
});

test("a kill loses nothing older than 250 ms, and a power cut nothing older than a second", async (t) => {
  for (const [wait, cut] of [
    [250, false],
    [1000, true],
  ]) {
    const sink = collecting();
    sink.isDown = true;
    const worker = await start(t, { gauges, out: sink.output });
    for (const value of [1, 2, 3]) {
      await worker.call("gauges", [["count", value]]);
      await worker.clock.advance(wait);
    }
    if (cut) worker.disk.cutPower();
    await worker.restart({ kill: true });
    sink.isDown = false;
    await worker.clock.advance("15s");
    t.deepEqual(sink.values(), [1, 2, 3]);
  }
});

test("a stop saves a reading that was taken just before it", async (t) => {
  const sink = collecting();
  sink.isDown = true;
  const worker = await start(t, { gauges, out: sink.output });
  await worker.call("gauges", [["count", 1]]);
  await worker.restart();
  t.is(worker.clock.now(), 0, "a lone worker does not wait for a receiver that is down");
  t.deepEqual(await worker.account(), { queued: 1 });
});

test("state is saved only after the readings that came before it", async (t) => {
  const sink = collecting();
  sink.isDown = true;
  const meter = defineJob({ state: { n: 0 }, run: ({ state, gauge }) => gauge("count", ++state.n) });
  const worker = await start(t, { meter, out: sink.output });
  await worker.call("meter");
  while (!worker.disk.paths().some((path) => /state.*[^w]$/.test(path))) await worker.clock.advance(10);
  worker.disk.cutPower();
  await worker.restart({ kill: true });
  t.deepEqual([await worker.state("meter"), await worker.account()], [{ n: 1 }, { queued: 1 }]);
});

test("the queue never passes its limit, and the oldest go first", async (t) => {
  const { meter, sink, worker } = await inOutage(t, { extra: 20, queueLimit: "64KiB" });
  let most = 0;
  for (let second = 0; second < 600; second++) {
    await worker.clock.advance("1s");
    most = Math.max(most, worker.disk.used);
  }
  t.true(most <= 64 * 1024 && most > 48 * 1024, `${most} bytes`);
  t.true((await worker.metric("pollwright_output_oldest_seconds")) < 400);
  await recover({ sink, worker });
  t.deepEqual(sink.values(), upTo(meter.runs, sink.values()[0]));
  t.deepEqual(await worker.account(), {
    delivered: sink.readings.length,
    overflow: meter.taken - sink.readings.length,
  });
  t.regex(worker.logged(/dropped/)[0], /raise --queue-limit/);
});

test("a dead output neither holds up nor crowds out another", async (t) => {
  const [meter, dead, live] = [counting({ extra: 20 }), collecting(), collecting()];
  dead.isDown = true;
  const jobs = { meter: meter.job, dead: dead.output, out: live.output };
  const worker = await start(t, jobs, { queueLimit: "64KiB" });
  await worker.clock.advance("400.5s");
  t.is(live.values().length, meter.runs);
  live.isDown = true;
  await worker.clock.advance("60s");
  await recover({ sink: live, worker });
  t.deepEqual(await worker.account(), { delivered: meter.taken });
  t.true((await worker.account("dead")).overflow > 0);
});

test("a flipped bit anywhere loses one run at most, and is logged", async (t) => {
  for (let position = 0, size = 1; position < size; position += 7) {
    const { meter, sink, worker } = await inOutage(t, { extra: 2 });
    await worker.clock.advance("5.5s");
    worker.pause("meter");
    const [segment] = worker.segments();
    size = (await worker.disk.list("/data/queues/out")).find(({ name }) => segment.endsWith(name)).size;
    worker.disk.flipBit(segment, Math.min(position, size - 1), position % 8);
    await worker.restart();
    await recover({ sink, worker });
    const { delivered, damaged = 0, ...others } = await worker.account();
    t.deepEqual([delivered, delivered + damaged, others], [sink.readings.length, meter.taken, {}]);
    t.true(damaged <= 3, `${damaged} lost to byte ${position}`);
    t.not(worker.logged(/damaged/).length, 0);
  }
});

test("a torn tail loses only the last record", async (t) => {
  const { sink, worker, meter } = await inOutage(t);
  await worker.clock.advance("5.5s");
  const runs = meter.runs;
  const file = await worker.disk.open(worker.segments()[0], "write");
  await file.truncate((await file.read(0, 1e6)).length - 3);
  await worker.restart({ kill: true });
  await worker.clock.advance("3s");
  await recover({ sink, worker });
  t.deepEqual(
    sink.values(),
    upTo(meter.runs).filter((value) => value !== runs),
  );
  t.not(worker.logged(/skipped \d+ damaged bytes of \/data/).length, 0);
});

for (const [place, index] of Object.entries({ first: 0, middle: 1, last: -1 })) {
  for (const restarts of [false, true]) {
    test(`a deleted ${place} segment loses only its own, ${restarts ? "across a restart" : "while running"}`, async (t) => {
      const { meter, sink, worker } = await inOutage(t, { extra: 50, queueLimit: "128KiB" });
      await worker.clock.advance("100.5s");
      await worker.disk.remove(worker.segments().at(index));
      if (restarts) await worker.restart();
      await worker.clock.advance("30s");
      await recover({ sink, worker });
      const { damaged = 0, ...others } = await worker.account();
      t.deepEqual(others, { delivered: meter.taken - damaged });
      t.is(sink.readings.length, others.delivered);
      t.true(damaged <= 20 * 51, `${damaged} lost`);
      t.is(worker.logged(/damaged or missing/).length, Math.sign(damaged));
      if (restarts) t.true(damaged > 0);
    });
  }
}

test("a lost cursor sends readings again, and loses none", async (t) => {
  const { meter, sink, worker } = await inOutage(t);
  await worker.clock.advance("5.5s");
  await worker.disk.remove("/data/queues/out/cursor");
  await worker.restart({ kill: true });
  await recover({ sink, worker });
  t.deepEqual(sink.values(), upTo(meter.runs));
  t.is(worker.logged(/cursor is lost/).length, 1);
});

const faults = {
  full: [(disk) => disk.fill(10), (disk) => disk.free(), /ENOSPC.*free some space/],
  "read-only": [(disk) => disk.makeReadOnly(), (disk) => disk.makeWritable(), /EROFS.*--data-dir/],
  hung: [(disk) => disk.hold(), (disk) => disk.release()],
};

for (const [kind, [fail, mend, advice]] of Object.entries(faults)) {
  test(`a ${kind} disk stops neither polling nor delivery, and the queue resumes`, async (t) => {
    const { meter, sink, worker } = await inOutage(t);
    sink.isDown = false;
    await worker.clock.advance("5s");
    fail(worker.disk);
    await worker.clock.advance("30.5s");
    t.deepEqual(sink.values(), upTo(meter.runs));
    t.true(meter.runs >= 35);
    if (advice) t.is(worker.logged(advice).length, 1);
    sink.isDown = true;
    await worker.clock.advance("10s");
    mend(worker.disk);
    await worker.clock.advance("5s");
    await worker.restart({ kill: true });
    await recover({ sink, worker });
    t.deepEqual(sink.values(), upTo(meter.runs));
  });
}

test("a worker starts on a read-only disk, and saves once it can", async (t) => {
  const disk = new MemoryDisk();
  disk.makeReadOnly();
  const { meter, sink, worker } = await inOutage(t, { disk });
  await worker.clock.advance("10.5s");
  disk.makeWritable();
  await worker.clock.advance("3s");
  await worker.restart({ kill: true });
  await recover({ sink, worker });
  t.deepEqual(sink.values(), upTo(meter.runs));
});

for (const before of [0, 5]) {
  test(`memory is limited when both disk and receiver fail, with ${before} s on disk`, async (t) => {
    const { meter, sink, worker } = await inOutage(t, { extra: 4999 });
    await worker.clock.advance(before * 1000);
    worker.disk.fill();
    await worker.clock.advance("50.5s");
    const { queued, unsaved } = await worker.account();
    t.true(queued <= 200_000 + (before + 1) * 5000 && unsaved > 0);
    worker.disk.free();
    await recover({ sink, worker });
    const account = await worker.account();
    t.deepEqual([Object.keys(account), total(account)], [["delivered", "unsaved"], meter.taken]);
    t.is(account.delivered, sink.readings.length);
    t.deepEqual(sink.values().slice(-30), upTo(meter.runs, meter.runs - 29));
  });
}

test("a large history and a stalled loop are no failed disk", async (t) => {
  const sink = collecting({ batchSize: 100_000 });
  const run = ({ gauge }) => upTo(250_000).forEach((n) => gauge("count", n, {}, { at: START - 1e6 + n }));
  const worker = await start(t, { history: { run }, out: sink.output });
  await worker.call("history");
  worker.disk.hold();
  await worker.clock.advance(200);
  await worker.clock.stall("2.5s");
  worker.disk.release();
  await worker.clock.advance("10s");
  t.deepEqual(await worker.account(), { delivered: 250_000 });
});

/** Each run takes the next readings of a numbered list. */
const paging = (length) =>
  defineJob({
    every: "1s",
    state: { next: 1 },
    run({ state, gauge }) {
      for (const n of upTo(length)) gauge("count", state.next++, { n });
    },
  });

test("a cursor goes back to readings that were lost while disk and receiver failed", async (t) => {
  const sink = collecting({ batchSize: 50_000 });
  const worker = await start(t, { meter: paging(30_000), out: sink.output });
  await worker.clock.advance("2.5s");
  sink.isDown = true;
  worker.disk.fill();
  await worker.clock.advance("9s");
  t.true((await worker.account()).unsaved > 0);
  worker.disk.free();
  sink.isDown = false;
  await worker.clock.advance("8s");
  await worker.settle();
  const [{ next }, values] = [await worker.state("meter"), new Set(sink.values())];
  t.true(next > 150_000);
  t.is(upTo(next - 1).filter((value) => !values.has(value)).length, 0);
});

test("with a queue that cannot be written, state is saved as its readings are delivered", async (t) => {
  const [sink, other] = [collecting({ jobs: "meter" }), collecting({ jobs: "another" })];
  other.isDown = true;
  const disk = new MemoryDisk();
  const open = disk.open.bind(disk);
  disk.open = (path, mode) =>
    path.endsWith(".seg") ? Promise.reject(new Error("no space")) : open(path, mode);
  const jobs = { meter: paging(1), another: counting().job, out: sink.output, other: other.output };
  const worker = await start(t, jobs, { disk });
  await worker.clock.advance("20.5s");
  await worker.restart({ kill: true });
  t.true((await worker.state("meter")).next >= sink.values().length && sink.values().length >= 20);
});

test("a write that evicts the segment which it was to join starts another", async (t) => {
  // So many queues share the room that each has only the segment that it writes.
  const [meter, sinks] = [counting({ extra: 20 }), upTo(24).map((n) => collecting({ name: `out${n}` }))];
  for (const sink of sinks) sink.isDown = true;
  const worker = await start(
    t,
    { meter: meter.job, outs: sinks.map(({ output }) => output) },
    { queueLimit: "64KiB" },
  );
  await worker.clock.advance("30s");
  worker.pause("meter");
  await worker.restart({ jobs: { outs: sinks.map(({ output }) => output) } });
  for (const sink of sinks) sink.isDown = false;
  await worker.clock.advance("15s");
  const accounts = await Promise.all(sinks.map(({ output }) => worker.account(output.name)));
  t.not(worker.logged(/queues are full/).length, 0);
  t.deepEqual([...new Set(accounts.flatMap(Object.keys))], ["delivered"]);
});

test("a worker with no outputs makes no folder, and a second worker cannot share one", async (t) => {
  const disk = new MemoryDisk();
  const plain = await start(t, { meter: counting().job }, { disk });
  await plain.clock.advance("5s");
  t.deepEqual(await disk.list("/"), []);
  await inOutage(t, { disk });
  await t.throwsAsync(inOutage(t, { disk }), { name: "ConfigError", message: /another worker/ });
});

const SAMPLE = new URL("../fixtures/queue-format-1/", import.meta.url);

async function diskWithSample(change = (bytes) => bytes) {
  const disk = new MemoryDisk();
  await disk.makeFolder("/data/queues/out");
  for (const name of readdirSync(SAMPLE, { recursive: true }).filter((path) => /\.|cursor/.test(path)))
    await (
      await disk.open(`/data/${name}`, "write")
    ).write(0, change(readFileSync(new URL(name, SAMPLE)), name));
  return disk;
}

test("a queue of format 1 is read", async (t) => {
  const sink = collecting();
  const worker = await start(t, { out: sink.output }, { disk: await diskWithSample() });
  await worker.clock.advance("5s");
  t.deepEqual(
    sink.readings.map(({ name, value, time }) => [name, value, time - START]),
    [
      ["whole", -7, 2000],
      ["single", 0.5, 2000],
      ["double", 230.1, 2000],
    ],
  );
  t.like(sink.readings[2], { labels: { job_name: "gauges", phase: "L1" }, unit: "V" });
});

test("a queue of a newer format is refused, and left as it is", async (t) => {
  const disk = await diskWithSample((bytes, name) => {
    if (!name.endsWith("cursor")) return bytes;
    bytes[12] = 2;
    bytes.writeUInt32LE(crc32(bytes.subarray(8, 14 + bytes.readUInt32LE(8))), 4);
    return bytes;
  });
  const contents = () =>
    Promise.all(disk.paths().map(async (path) => (await disk.open(path, "read")).read(0, 1e6)));
  const before = await contents();
  const starting = testWorker({ jobs: { out: collecting().output }, disk, dataDir: "/data" });
  await t.throwsAsync(starting, { name: "ConfigError", message: /cursor has format 2, from a newer/ });
  t.deepEqual(await contents(), before);
});
