import test from "ava";
import { ConfigError, defineDriver, definePoint } from "pollwright/driver";
import { testWorker } from "pollwright/testing";
import { isSameDefinition } from "../../src/jobs/definition/declaration.ts";
import { serving } from "../rpc/support.ts";
import { driverWith, running } from "./support.ts";

/** `poll(read)` runs the job once, with `read` as the driver's poll. */
async function polling(t, points, options) {
  let next;
  const job = driverWith({ poll: async (_, out, { plan }) => void next(out, ...plan.points) });
  const rig = await running(t, job({ points, ...options }));
  function poll(read) {
    next = read;
    return rig.worker.call("job");
  }
  return { ...rig, poll };
}

test("a driver's values are scaled, named and checked for it", async (t) => {
  const { poll, series } = await polling(
    t,
    {
      volts: { tag: "V", scale: 0.1, round: 0 },
      mode: { tag: "M", states: { 1: "on" } },
      level: { tag: "L", missing: -1 },
      bytes: "B",
      name: { tag: "N", type: "string" },
    },
    { prefix: "a_" },
  );
  const values = ["2301", "on", -1, 2n ** 64n - 1n, "pump"];
  const result = await poll((out, ...points) => points.forEach((point, at) => out.value(point, values[at])));
  t.deepEqual(result, { volts: 230, mode: "on", level: null, bytes: 2n ** 64n - 1n, name: "pump" });
  t.deepEqual((await series()).slice(1), [
    'a_mode_state{state="on"} 1',
    "a_mode{} 1",
    'a_name_info{value="pump"} 1',
    "a_volts{} 230",
  ]);
});

test("rows come and go, and rows with the same labels are left out", async (t) => {
  const { poll, series, warnings } = await polling(t, { port: "P" });
  const rows =
    (...list) =>
    (out, point) =>
      out.rows(
        point,
        list.map(([index, value]) => ({ labels: { index }, value })),
      );
  t.deepEqual(await poll(rows([1, 10], [2, 20])), { port: { 1: 10, 2: 20 } });
  t.deepEqual(await poll(rows([2, 21], [3, 30], [3, 31], [3, 32])), { port: { 2: 21, 3: null } });
  t.deepEqual(await series(), ['port{index="2"} 21']);
  t.deepEqual(warnings(), ["the point port (P) leaves out a row: two rows have the same labels"]);
  t.deepEqual([await poll((out, point) => out.missing(point, "gone")), await series()], [{ port: null }, []]);
});

test("points that are found come and go, and one may take the place of a declared one", async (t) => {
  const { poll, series, worker } = await polling(t, { bytes: "B" });
  const bytes = definePoint("bytes", { address: "B", where: "B", kind: "counter", guard: false });
  const fan = definePoint("fan", { address: "F", where: "F" }, { prefix: "ups_" });
  const read =
    (...points) =>
    (out) => {
      for (const point of points) out.value(point, 0);
      out.withdrawUnread();
    };
  t.deepEqual(await poll(read(bytes, fan)), { bytes: 0, fan: 0 });
  t.regex(await worker.metrics(), /# TYPE bytes counter\n[^]*ups_fan/);
  t.deepEqual([await poll(read(bytes)), await series()], [{ bytes: 0 }, ["bytes{} 0"]]);
});

test("a missing point is withdrawn, logged once and counted in each poll, and stays due", async (t) => {
  const { poll, series, warnings, worker } = await polling(t, { a: "A", b: { tag: "B", every: "1h" } });
  const missing = (out) => out.due.forEach((point) => out.missing(point, "no such tag"));
  await poll(missing);
  await poll((out) => out.due.forEach((point) => out.value(point, 1)));
  t.deepEqual([await poll(missing), await series()], [{ a: null, b: 1 }, ["b{} 1"]]);
  t.is(await worker.metric("pollwright_incomplete_polls_total"), 2);
  t.deepEqual(warnings(), [
    "the point a (A) has no value: no such tag",
    "the point b (B) has no value: no such tag",
  ]);
});

test("a time that is far ahead costs only its own point", async (t) => {
  const { poll, warnings, worker } = await polling(t, { a: "A", b: "B" });
  const now = worker.clock.wallNow();
  const result = await poll((out, a, b) => {
    out.value(a, 1, { at: now + 3_600_000 });
    out.value(b, 2, { at: now - 5000 });
  });
  await worker.clock.advance("2s");
  t.deepEqual([result, worker.sent("out").map(({ time }) => now - time)], [{ a: null, b: 2 }, [5000]]);
  t.regex(warnings()[0], /the point a .* over 10m in the future/);
});

test("a job's page has each point, with what arrived or why nothing did", async (t) => {
  const job = driverWith({
    async poll(_, out, { plan: { points } }) {
      out.value(points[0], "21.5", { raw: "+21.5" });
      out.rows(points[1], [{ labels: { index: 1 }, value: 7 }]);
      out.missing(points[2], "no such tag");
      throw new Error("no reply");
    },
  })({ every: "1s", points: { a: "A", b: "B", c: "C", d: "D" } });
  const { http, clock } = await serving(t, { job });
  await http("/api/job?name=job");
  await clock.advance("1s");
  const { points, resources } = (await http("/api/job?name=job")).json;
  t.deepEqual(
    points.map(({ address, raw, value, why }) => [address, raw, value ?? why]),
    [
      ["A", "+21.5", "21.5"],
      ["B", "", "1: 7"],
      ["C", "", "no such tag"],
      ["D", "", "no reply"],
    ],
  );
  t.deepEqual(resources[1].details, ["a: A", "b: B", "c: C", "d: D"]);
});

test("equal options share a plan, and an edit of the options or of the driver is a change", (t) => {
  const poll = async () => {};
  const [one, other] = [driverWith({ poll }), driverWith({ poll })];
  const points = { a: { tag: "A" } };
  const first = one({ host: "a", points });
  t.is(one({ host: "b", points: { a: { tag: "A" } } }).use.points, first.use.points);
  t.true(isSameDefinition(first, one({ host: "a", points })));
  t.false(isSameDefinition(first, other({ host: "a", points })));
  points.a.tag = "B";
  t.false(isSameDefinition(first, one({ host: "a", points })));
});

test("all faults are listed together, each with its field", async (t) => {
  const device = () => {
    throw new ConfigError("host: there is none");
  };
  const job = driverWith({ device, poll: async () => {} })({
    hots: "a",
    guard: "no",
    points: { a: { tag: 1, scael: 2 }, b: { tag: "B", wrapsAt: 256 } },
  });
  const { faults } = await t.throwsAsync(testWorker({ jobs: { job } }));
  const expected = [
    /"hots": did you mean "host"/,
    /guard: must be/,
    /host: there is none/,
    /points.a: tag: expected string/,
    /points.a: .*did you mean "scale"/,
    /points.b: wrapsAt: only a counter/,
  ];
  t.is(faults.length, expected.length);
  expected.forEach((pattern, at) => t.regex(faults[at], pattern));
  t.throws(() => driverWith({}), { message: /poll, listen or both/ });
});

test("what is no value of a point never passes for one", async (t) => {
  const { poll, warnings } = await polling(t, { a: "A" });
  for (const value of [[], [5], new Date(5), undefined])
    t.deepEqual(await poll((out, point) => out.value(point, value)), { a: null });
  t.regex(warnings()[0], /its driver must give a number/);
});

test("a driver's own faults are named", async (t) => {
  const poll = async () => {};
  t.throws(() => defineDriver({ poll, plan: 1 }), {
    message: /deviceOptions: must list.*\n.*device: must.*\n.*plan: must/,
  });
  const job = driverWith({ poll, plan: async () => ({ points: [] }) })({});
  await t.throwsAsync(testWorker({ jobs: { job } }), {
    message: /plan must return { points }, and cannot be async/,
  });
});
