import test from "ava";
import fc from "fast-check";
import { CounterGuard } from "../../src/points/guard.ts";
import { bareScheduler } from "../support/scheduler.ts";
import { driverWith, running } from "./support.ts";

let given;
const pollTotal = driverWith({ poll: async (_, out) => out.value(out.due[0], given.value, given) });
const total = (point, options) =>
  pollTotal({ points: { total: { tag: "E", kind: "counter", ...point } }, ...options });

/** `play` polls once for each value, and gives what a scrape shows after each. */
async function guarding(t, point, options) {
  const rig = await running(t, total(point, options));
  async function play(...values) {
    const shown = [];
    for (const value of values) {
      given = typeof value === "object" ? value : { value };
      t.deepEqual(await rig.worker.call("job"), { total: given.value });
      shown.push((await rig.worker.metric("total")) ?? null);
      await rig.worker.clock.advance("1s");
    }
    return shown;
  }
  return { ...rig, play };
}

for (const [title, values, shown] of [
  ["a 0 gives no reading", [29.48, 0, 29.49], [29.48, null, 29.49]],
  ["nor does a 0 that lasts, or comes first", [0, 5, 0, 0, 0, 0, 6], [null, 5, null, null, null, null, 6]],
  [
    "a small fall leaves the total until it is passed",
    [1393260, 1393258, 1393259, 1393270],
    [1393260, 1393260, 1393260, 1393270],
  ],
  ["a fall that lasts three polls is a reset", [9000, 3, 5, 8, 9], [9000, null, null, 8, 9]],
  [
    "a brief fall is not",
    [9000, 3, 5, 9001, 3, 0, 4, 5, 9002],
    [9000, null, null, 9001, null, null, null, null, 9002],
  ],
  ["a spike holds no later value back", [500, 4e6, 501, 502], [500, 4e6, 501, 502]],
  ["a negative value after a total is no reading", [500, -1, 501], [500, null, 501]],
  [
    "a reset that the driver reports is believed at once",
    [9000, { value: 0, reset: true }, 4, { value: 2, reset: true }],
    [9000, 0, 4, 2],
  ],
])
  test.serial(title, async (t) => t.deepEqual(await (await guarding(t)).play(...values), shown));

test.serial("guard: false passes everything on, for a point or for a job", async (t) => {
  for (const [point, job] of [[{ guard: false }], [{}, { guard: false }]])
    t.deepEqual(await (await guarding(t, point, job)).play(5, 0, 3), [5, 0, 3]);
});

test.serial("what it does is counted each time, and logged once", async (t) => {
  const { play, worker, warnings } = await guarding(t);
  await play(9000, 0, 0, 9001, 0, 3, 4, 5);
  const count = (reason) => worker.metric("pollwright_guarded_readings_total", { reason });
  t.deepEqual([await count("zero"), await count("fall"), await count("reset")], [3, 2, 1]);
  t.deepEqual(
    warnings().map((line) => line.split(",")[0]),
    ["the counter total is 0", "the counter total fell", "the counter total stayed low for 3 polls"],
  );
});

test.serial("it survives an edit, unless the edit changes the device or how the point is read", async (t) => {
  for (const [point, options, shown] of [
    [{ help: "Energy" }, { timeout: "5s" }, []],
    [{ offset: 1 }, {}, [4]],
    [{}, { host: "b" }, [3]],
  ]) {
    const { scheduler, job } = bareScheduler(total());
    scheduler.add(job);
    given = { value: 9000 };
    await scheduler.call("job");
    const edited = bareScheduler(total(point, options)).job;
    scheduler.add(edited, await scheduler.removeForEdit("job"));
    given = { value: 3 };
    await scheduler.call("job");
    const readings = scheduler.runners.get("job").executor.readings.latest();
    t.deepEqual(
      readings.map(({ value }) => value),
      shown,
    );
  }
});

test.serial("a fall far below wrapsAt is marked as a reset, and one near it is left as a wrap", async (t) => {
  const { scheduler, job } = bareScheduler(total({ wrapsAt: 65536 }));
  const resets = [];
  scheduler.readings.subscribe({
    take: (batch) => batch.jumps?.get(0) === "reset" && resets.push(...batch.values),
  });
  scheduler.add(job);
  for (const value of [65500, 65530, 3, 5, 8, 9000, 9001, 1, 2, 4]) {
    given = { value };
    await scheduler.call("job");
  }
  t.deepEqual(resets, [4]);
});

test("whatever brief glitches a rising total has, what is passed on never falls or passes it", (t) => {
  const glitches = fc.array(fc.constantFrom(0, 0.001, 0.5, 0.995), { maxLength: 2 });
  const steps = fc.array(fc.tuple(fc.nat(10), glitches), { maxLength: 30 });
  const property = fc.property(steps, (list) => {
    const guard = new CounterGuard("");
    let [real, last] = [1000, 0];
    for (const [rise, factors] of list) {
      real += rise;
      for (const factor of [1, ...factors]) {
        guard.judge(real * factor);
        if (guard.total < last || guard.total !== real) return false;
        last = guard.total;
      }
    }
    return true;
  });
  t.notThrows(() => fc.assert(property, { seed: 23, numRuns: 500 }));
});
