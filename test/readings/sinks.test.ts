import test from "ava";
import { bareScheduler } from "../support/scheduler.ts";

function listening(run, options) {
  const { clock, scheduler, job } = bareScheduler({ run, ...options });
  const batches = [];
  scheduler.readings.subscribe({ take: (batch) => batches.push(batch) });
  scheduler.add(job);
  const rows = () =>
    batches.map(({ series, values, times }) =>
      series.map(({ name }, at) => `${name} ${values[at]} @${times[at]}`),
    );
  return { clock, scheduler, batches, rows };
}

test("a run's readings come as one batch, each with all that is known of it", async (t) => {
  const run = async ({ clock, gauge, counter }) => {
    gauge("volts", 230, { phase: 1 }, { unit: "V", help: "Voltage." });
    await clock.sleep(300);
    counter("energy", 7n, undefined, { at: new Date(400) });
  };
  const { clock, batches } = listening(run, { labels: { site: "north" } });
  await clock.advance(1299);
  t.is(batches.length, 0);
  await clock.advance(1);
  const labels = { job_name: "job", site: "north" };
  t.deepEqual(
    batches.map((batch) => [...batch.readings()]),
    [
      [
        {
          name: "volts",
          labels: { ...labels, phase: "1" },
          value: 230,
          kind: "gauge",
          unit: "V",
          help: "Voltage.",
          time: 1000,
        },
        {
          name: "energy",
          labels,
          value: 7,
          kind: "counter",
          unit: undefined,
          help: "A reading that a job set.",
          time: 400,
        },
      ],
    ],
  );
});

test("a series has one value for each time, and the scrape shows the newest", async (t) => {
  const { clock, scheduler, rows } = listening(({ gauge }) => {
    gauge("level", 1);
    gauge("level", 2);
    gauge("level", 3, {}, { at: 500 });
  });
  await clock.advance(1000);
  t.deepEqual(rows(), [["level 2 @1000", "level 3 @500"]]);
  t.regex([...scheduler.readings.render()].join(""), /\} 2$/m);
});

test("a run that fails or times out hands over what it had read, as the scrape shows it", async (t) => {
  const run = ({ clock, gauge, signal }) => (gauge("level", 1), clock.sleep("1h", { signal }));
  const { clock, rows } = listening(run, { timeout: 100 });
  await clock.advance(1100);
  t.deepEqual(rows(), [["level 1 @1000"]]);
});

test("a sink hears of a series that is withdrawn, goes stale with no scrape, or leaves with its job", async (t) => {
  const { clock, scheduler, rows } = listening(
    ({ gauge, scheduledAt }) => {
      if (scheduledAt === 1000) gauge("once", 1);
      gauge("nulled", scheduledAt === 1000 ? 1 : null);
      if (scheduledAt === 3000) gauge("last", 1);
    },
    { staleAfter: 1500 },
  );
  await clock.advance(3200);
  await scheduler.remove("job");
  t.deepEqual(rows(), [
    ["once 1 @1000", "nulled 1 @1000"],
    ["nulled NaN @2000"],
    ["once NaN @1999"],
    ["last 1 @3000"],
    ["last NaN @3200"],
  ]);
  t.is(clock.statistics().pendingCalls, 0);
});

test("a batch says which series wrap or are discrete, and which rows follow a reset", async (t) => {
  const { clock, batches } = listening(({ gauge, counter }) => {
    gauge("volts", 230);
    gauge("on", true);
    gauge("mode", 2, undefined, { discrete: true });
    counter("bytes", 7, undefined, { wrapsAt: 2 ** 32, jump: "reset" });
  });
  await clock.advance(1000);
  const [{ series, jumps }] = batches;
  t.deepEqual(
    series.map(({ wrapsAt, discrete }) => [wrapsAt, discrete]),
    [
      [undefined, false],
      [undefined, true],
      [undefined, true],
      [2 ** 32, false],
    ],
  );
  t.deepEqual(jumps, new Map([[3, "reset"]]));
});

test("a wrapsAt that is no positive number fails the run", async (t) => {
  const { clock, scheduler } = listening(({ counter }) => counter("bytes", 7, undefined, { wrapsAt: 0 }));
  await clock.advance(1000);
  await t.throwsAsync(scheduler.call("job", undefined), { message: /counter "bytes": wrapsAt: must be/ });
});
