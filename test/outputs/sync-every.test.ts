import test from "ava";
import { createWorker, defineJob } from "../../src/index.ts";
import { MemoryDisk } from "../../src/testing/index.ts";
import { RECEIVERS } from "./support/receivers.ts";
import { collecting, counting, START, start, upTo } from "./support/worker.ts";

const syncEvery = "1m";

/** Its state is the number of its last reading, and each reading has a time of its own. */
const pages = defineJob({
  every: "1s",
  align: true,
  state: { last: 0 },
  async run({ state, gauge, clock, input, checkpoint }) {
    while (state.last < Math.floor(clock.now() / 1000))
      gauge("count", ++state.last, {}, { at: START + state.last * 1000 });
    if (input === "fail midway") await checkpoint().then(() => Promise.reject(new Error("midway")));
  },
});

class CountingDisk extends MemoryDisk {
  syncs = 0;
  async open(path, mode) {
    const file = await super.open(path, mode);
    return { ...file, sync: () => (this.syncs++, file.sync()) };
  }
}

async function cutPower(worker, keep = 0) {
  worker.disk.cutPower({ keep });
  await worker.restart({ kill: true });
}

async function inOutage(t, jobs, options) {
  const sink = collecting(options);
  sink.isDown = true;
  const worker = await start(t, { ...jobs, out: sink.output }, { syncEvery });
  const recover = async () => {
    sink.isDown = false;
    await worker.settle(Object.keys(jobs)[0]);
  };
  return { sink, worker, recover };
}

test("queues, windows and state are synced a few times in each period, and not each second", async (t) => {
  const [disk, receiver] = [new CountingDisk(), RECEIVERS.Prometheus()];
  const windows = collecting({ aggregate: { every: "1h" } }).output;
  const jobs = { pages, out: receiver.output(), plain: collecting().output, windows };
  const worker = await start(t, jobs, { syncEvery, disk, network: receiver.network });
  await worker.clock.advance("10s");
  disk.syncs = 0;
  await worker.clock.advance("1m");
  t.true(disk.syncs >= 4 && disk.syncs <= 10, `${disk.syncs} syncs`);
  t.true(receiver.model.values().length >= 68);
});

test("a kill loses nothing older than 250 ms, and a power cut nothing older than the period", async (t) => {
  const meter = counting();
  const { sink, worker, recover } = await inOutage(t, { meter: meter.job });
  await worker.clock.advance("20.25s");
  await worker.restart({ kill: true });
  await worker.clock.advance("10.5s");
  const safe = meter.runs;
  await worker.clock.advance("1m");
  await cutPower(worker);
  await recover();
  t.deepEqual(sink.values().slice(0, safe), upTo(safe));
  t.true(sink.values().length < meter.runs);
});

test("state that a power cut leaves is at most a period old, and never ahead of the readings", async (t) => {
  const { sink, worker, recover } = await inOutage(t, { pages });
  await worker.clock.advance("80.5s");
  await cutPower(worker);
  const { last } = await worker.state("pages");
  t.true(last >= 20 && last < 80, `it is at ${last}`);
  await recover();
  t.deepEqual(sink.values().slice(0, last), upTo(last));
});

for (const input of ["a call", "fail midway"]) {
  test(`a call and a checkpoint sync state and readings at once: ${input}`, async (t) => {
    const { sink, worker, recover } = await inOutage(t, { pages });
    await worker.clock.advance("20.5s");
    await worker.call("pages", input).catch(() => {});
    await cutPower(worker);
    t.deepEqual(await worker.state("pages"), { last: 20 });
    await recover();
    t.deepEqual(sink.values(), upTo(20));
  });
}

test("a catchUp slot is synced before it runs", async (t) => {
  const slots = [];
  const job = defineJob({
    every: "10s",
    align: true,
    catchUp: "1h",
    run: (run) => void slots.push(run.scheduledAt),
  });
  const worker = await start(t, { job }, { syncEvery });
  await worker.clock.advance("35s");
  const before = [...slots];
  await cutPower(worker);
  await worker.clock.advance("2s");
  t.deepEqual(slots, before);
});

test("a window's row never differs after a power cut", async (t) => {
  const sink = collecting({ aggregate: { every: "10s", stats: ["mean", "count"] } });
  const worker = await start(t, { meter: counting().job, out: sink.output }, { syncEvery });
  for (const keep of [0, 0.5, 1]) {
    await worker.clock.advance("13s");
    await cutPower(worker, keep);
  }
  await worker.clock.advance("10s");
  const distinct = (keyOf) => new Set(sink.readings.map(keyOf)).size;
  t.true(distinct(({ time }) => time) >= 3);
  t.is(
    distinct(({ name, time, value }) => `${name} ${time} ${value}`),
    distinct(({ name, time }) => `${name} ${time}`),
  );
});

for (const name of ["Prometheus", "Thanos", "a stranger that rolls back with 422"]) {
  for (const keep of [0.5, 1]) {
    test(`${name} is far ahead of a disk that kept ${keep}: no reading is refused, and no new one lost`, async (t) => {
      const [receiver, meter] = [RECEIVERS[name](), counting({ extra: 1 })];
      const jobs = { pages, meter: meter.job, out: receiver.output() };
      const worker = await start(t, jobs, { syncEvery, network: receiver.network });
      await worker.clock.advance("40.5s");
      await cutPower(worker, keep);
      await worker.clock.advance("20s");
      worker.pause("pages");
      await worker.settle();
      const valuesOf = (job) =>
        receiver.model.samples
          .filter(({ labels, value }) => labels.job_name === job && !labels.at && value !== "stale")
          .map(({ value }) => value);
      t.deepEqual(valuesOf("pages"), upTo(60));
      t.deepEqual(valuesOf("meter"), upTo(meter.runs));
      t.is((await worker.account()).refused, undefined);
    });
  }
}

test("a period under a second is refused", (t) => {
  t.throws(() => createWorker({ jobs: {}, syncEvery: "100ms" }), { message: /syncEvery.*at least 1s/ });
});
