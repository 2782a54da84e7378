import { getEventListeners } from "node:events";
import { setImmediate } from "node:timers/promises";
import test from "ava";
import fc from "fast-check";
import { ConfigError, TimeoutError } from "pollwright";
import { withTimeout } from "pollwright/reactor";
import { FakeClock } from "pollwright/testing";
import { formatDuration, toMilliseconds } from "../../src/time/duration.ts";
import { inSlices } from "../../src/time/slices.ts";

test("calls are made in order of time, whatever is cancelled, reset or delayed", async (t) => {
  const time = fc.nat(100);
  const plan = fc.array(fc.tuple(time, fc.constantFrom("keep", "cancel", "reset", "delay"), time));
  const property = fc.asyncProperty(plan, async (entries) => {
    const clock = new FakeClock();
    const made = [];
    const calls = entries.map(([delay]) => clock.callLater(delay, () => made.push(clock.now())));
    entries.forEach(([, verb, amount], at) => calls[at][verb]?.(amount));
    await clock.advance(200);
    const due = entries.flatMap(
      ([first, verb, amount]) => ({ keep: first, cancel: [], reset: amount, delay: first + amount })[verb],
    );
    return String(made) === String(due.sort((one, other) => one - other));
  });
  await t.notThrowsAsync(fc.assert(property, { seed: 2 }));
});

test("advance() stops at deadlines that are set on the way, and stall() does not", async (t) => {
  for (const [move, expected] of [
    ["advance", [10, 20, 30]],
    ["stall", [35]],
  ]) {
    const clock = new FakeClock();
    const times = [];
    void (async () => {
      for (;;) times.push(await clock.sleep(10).then(() => clock.now()));
    })();
    await clock[move](35);
    t.deepEqual(times, expected);
  }
});

test("an aborted sleep leaves no timer and no listener", async (t) => {
  const clock = new FakeClock();
  const controller = new AbortController();
  const sleep = clock.sleep("1h", { signal: controller.signal });
  controller.abort(new Error("wake up"));
  await t.throwsAsync(sleep, { message: "wake up" });
  t.deepEqual([clock.statistics().pendingCalls, getEventListeners(controller.signal, "abort")], [0, []]);
});

test("withTimeout cancels the work", async (t) => {
  const clock = new FakeClock();
  const work = withTimeout(clock, "2s", (signal) => clock.sleep("1h", { signal }), { what: "the nap" });
  await t.throwsAsync(clock.advanceUntil(work), { instanceOf: TimeoutError, message: /the nap .* 2s/ });
  t.is(clock.statistics().pendingCalls, 0);
});

test("durations read as people write them", (t) => {
  const written = ["250ms", "1.5s", "1.1s", "5m", "1h30m", "1h 30m", "30d", 7];
  t.deepEqual(written.map(toMilliseconds), [250, 1500, 1100, 300e3, 5400e3, 5400e3, 2592e6, 7]);
  for (const bad of ["", "10", "1x", "-1s", "s", "1s!", -1, NaN, Infinity, null])
    t.throws(() => toMilliseconds(bad), { instanceOf: ConfigError }, String(bad));
});

test("a formatted duration reads back", (t) => {
  const property = fc.property(fc.nat(), (length) => toMilliseconds(formatDuration(length)) === length);
  t.notThrows(() => fc.assert(property, { seed: 3 }));
});

test("bulk work shares one slice for each turn of the loop", async (t) => {
  const clock = new FakeClock();
  let turn = 0;
  const turns = [];
  function* steps() {
    for (let left = 3; left > 0; left--) {
      yield clock.block(1);
      turns.push(turn);
    }
  }
  const work = Promise.all(Array.from({ length: 4 }, () => inSlices(clock, steps())));
  for (; turns.length < 12; turn++) await setImmediate();
  await work;
  t.is(new Set(turns).size, 12);
});
