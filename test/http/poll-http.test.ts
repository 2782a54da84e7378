import test from "ava";
import fc from "fast-check";
import { ConfigError, defineResource, pollHttp } from "pollwright";
import { defineOutput } from "pollwright/outputs";
import { HttpStub, testWorker } from "pollwright/testing";
import { follow, parsePath } from "../../src/points/json/path.ts";
import { JOB_OPTION_NAMES } from "../../src/jobs/definition/check-job.ts";
import { isSameDefinition } from "../../src/jobs/definition/declaration.ts";
import { ORIGIN } from "./support.ts";

const url = `${ORIGIN}/status`;
const METERS = {
  meters: [
    { id: "roof", power: 2301, on: true },
    { id: "cellar", power: 50 },
  ],
};

/** `poll(answer)` runs the job once against that answer. Text is sent as it is. */
async function polling(t, points, options = {}) {
  let next;
  const stub = new HttpStub(() => (typeof next === "string" ? { body: next } : { json: next }));
  const worker = await testWorker({
    jobs: { api: pollHttp({ url, points, ...options }) },
    network: { [ORIGIN]: stub },
  });
  t.teardown(() => worker.stop());
  return {
    worker,
    stub,
    poll(answer) {
      next = answer;
      return worker.call("api");
    },
    series: async () =>
      (await worker.metrics())
        .split("\n")
        .filter((line) => /^(?!pollwright_|#)./.test(line))
        .map((line) => line.replace(/job_name="api",?/, ""))
        .sort(),
    warnings: () => worker.logs.filter(({ level }) => level === "warn").map(({ msg }) => msg),
  };
}

test("points become readings, with the scale, unit, kind and labels of any point", async (t) => {
  const { poll, series, worker } = await polling(
    t,
    {
      power_watts: { path: "meters[0].power", scale: 0.1, labels: { phase: 1 } },
      energy_total: {
        path: "meters[1].power",
        kind: "counter",
        unit: "kWh",
        help: "Energy",
        scale: 1 / 3,
        round: 1,
      },
      on: "meters[0].on",
      place: { path: "meters[0].id", type: "string" },
    },
    { prefix: "pv_" },
  );
  t.deepEqual(await poll(METERS), { power_watts: 230.1, energy_total: 16.7, on: true, place: "roof" });
  t.deepEqual(await series(), [
    "pv_energy_total{} 16.7",
    "pv_on{} 1",
    'pv_place_info{value="roof"} 1',
    'pv_power_watts{phase="1"} 230.1',
  ]);
  t.regex(await worker.metrics(), /# HELP pv_energy_total Energy \(kWh\)\n# TYPE pv_energy_total counter/);
});

test("it polls on its schedule, with the options of a job, of http() and of a request", async (t) => {
  const stub = new HttpStub([
    {
      request: {
        method: "POST",
        path: "/status",
        query: { a: 1, b: 2 },
        headers: { authorization: "Bearer t" },
        json: { id: 1 },
      },
      reply: { json: 7 },
      times: 6,
    },
  ]);
  const api = pollHttp({
    url: `${url}?a=1`,
    every: "10s",
    labels: { site: "north" },
    auth: { bearer: "t" },
    query: { b: 2 },
    json: { id: 1 },
    points: { value: "$" },
  });
  const worker = await testWorker({ jobs: { api }, network: { [ORIGIN]: stub } });
  await worker.clock.advance("1m");
  t.is(await worker.metric("value", { site: "north" }), 7);
  await worker.stop();
  const jobOptions = Object.fromEntries(JOB_OPTION_NAMES.map((name) => [name, Symbol(name)]));
  t.like(pollHttp({ url, points: { a: "a" }, ...jobOptions }), jobOptions);
});

test("each way to write a path finds its value", (t) => {
  const answer = {
    "em:0": { "a b": 1 },
    "a.b": 2,
    list: [3, { id: 7, v: 4 }, { id: "x y", v: 5 }],
    $ref: 6,
    "*": 7,
    0: 8,
  };
  for (const [path, value] of [
    ["em:0.a b", 1],
    ["$['em:0'][\"a b\"]", 1],
    ['["a.b"]', 2],
    ["$.list[0]", 3],
    [".list.0", 3],
    ["list[id=7].v", 4],
    ["list[id == 'x y'].v", 5],
    ["list[-1].v", 5],
    ["$ref", 6],
    ['["*"]', 7],
    ["[0]", 8],
  ])
    t.is(follow(answer, parsePath(path)[0].steps), value, path);
  for (const path of ["", "a..b", "a.", "a[", "a[]", "a[b]", "a[0]b", "$..a", "a[1:2]", "a[?(@.id==1)]"])
    t.throws(() => parsePath(path), { instanceOf: ConfigError, message: /is not a path/ }, path);
});

test("any keys can be quoted, and any text is a path or a ConfigError", (t) => {
  const pieces = fc.string({ unit: fc.constantFrom(..."ab.[]*$=-0 '\"\\") });
  fc.assert(
    fc.property(fc.array(pieces, { minLength: 1 }), (keys) => {
      const answer = keys.reduceRight((inner, key) => ({ [key]: inner }), 42);
      t.is(follow(answer, parsePath(keys.map((key) => `[${JSON.stringify(key)}]`).join(""))[0].steps), 42);
      try {
        follow(answer, parsePath(keys.join(""))[0].steps);
      } catch (error) {
        t.true(error instanceof ConfigError);
      }
    }),
    { seed: 5, numRuns: 300 },
  );
});

test("only what is plainly a number becomes one, and no value withdraws the series", async (t) => {
  const { poll, series } = await polling(t, { a: { path: "a", missing: [-999, "--"] } });
  for (const [text, a] of [
    ['"230.1"', 230.1],
    ['" -1e3 "', -1000],
    ["0", 0],
    ["false", false],
    ['"True"', true],
  ])
    t.deepEqual(await poll(`{"a": ${text}}`), { a }, text);
  for (const text of [
    "null",
    "NaN",
    "1e999",
    '""',
    '" "',
    '"NaN"',
    '"1,5"',
    '"0x10"',
    '"12 V"',
    "[]",
    "[5]",
    "{}",
    "-999",
    '"-999"',
    '"--"',
  ]) {
    await poll({ a: 1 });
    t.deepEqual([await poll(`{"a": ${text}}`), await series()], [{ a: null }, []], text);
  }
});

test("a boolean is 1 or 0 for a point that is typed or scaled as a number", async (t) => {
  const { poll } = await polling(t, { a: { path: "on", type: "number" }, b: { path: "on", scale: 100 } });
  t.deepEqual(
    [await poll({ on: true }), await poll({ on: "false" })],
    [
      { a: 1, b: 100 },
      { a: 0, b: 0 },
    ],
  );
});

test("a state may come as its number or as its name", async (t) => {
  const { poll, series } = await polling(t, { relay: { path: "relay", states: { 0: "OFF", 1: "ON" } } });
  t.deepEqual([await poll({ relay: 0 }), await poll({ relay: 5 })], [{ relay: "OFF" }, { relay: 5 }]);
  t.deepEqual(await poll({ relay: "ON" }), { relay: "ON" });
  t.deepEqual(await series(), ['relay_state{state="OFF"} 0', 'relay_state{state="ON"} 1', "relay{} 1"]);
});

test("a path that matches nothing is logged once, with the nearest key and no value of the answer", async (t) => {
  const paths = {
    a: "meters[0].powr",
    b: "meters.power",
    c: "meters[2].power",
    d: "meters[0].id",
    e: "meters[0]",
    f: "meters[*].powr",
    g: "meter[*].power",
    h: "meters[ib=7].power",
    i: "meters[id=7].power",
    j: "meters.length",
    k: "constructor",
    l: "meters[0].power[*]",
  };
  const { poll, warnings, series } = await polling(t, { ...paths, ok: "meters[1].power" });
  await poll(METERS);
  t.like(await poll(METERS), { a: null, f: { 0: null, 1: null }, g: null, ok: 50 });
  t.deepEqual(await series(), ["ok{} 50"]);
  t.is(
    warnings()[0],
    'the point a (meters[0].powr) has no value: meters[0] has no key "powr": did you mean "power"?',
  );
  t.deepEqual(
    warnings()
      .slice(1)
      .map((warning) => warning.split("has no value: ")[1]),
    [
      'meters is an array: put [0] or [*] before "power"',
      "meters has no element 2: its length is 2",
      'it is text, and not a number: give the point type: "string", states or missing',
      "it is an object: add a key (choose from id, power, on) to the path",
      'meters[*] has no key "powr": did you mean "power"?',
      'the answer has no key "meter": did you mean "meters"?',
      'the elements of meters have no key "ib": did you mean "id"?',
      "0 elements of meters have id=7, and exactly one must",
      'meters is an array: put [0] or [*] before "length"',
      'the answer has no key "constructor": choose from meters',
      "a wildcard stands at a number, which has no elements",
    ],
  );
});

test("a null, an empty list, or a field that only some elements have is not logged", async (t) => {
  const { poll, warnings } = await polling(t, { a: "night.power", b: "alarms[*].code", c: "meters[*].on" });
  t.deepEqual(await poll({ night: null, alarms: [], ...METERS }), {
    a: null,
    b: {},
    c: { 0: true, 1: null },
  });
  t.deepEqual(warnings(), []);
});

test("a wildcard gives a series for each element, which leaves with its element", async (t) => {
  const { poll, series } = await polling(t, { power: { path: "meters[*].power", labelBy: { meter: "id" } } });
  t.deepEqual(await poll(METERS), { power: { roof: 2301, cellar: 50 } });
  t.deepEqual(await series(), ['power{meter="cellar"} 50', 'power{meter="roof"} 2301']);
  await poll({ meters: [{ id: "cellar", power: 51 }] });
  t.deepEqual(await series(), ['power{meter="cellar"} 51']);
  t.deepEqual([await poll({}), await series()], [{ power: null }, []]);
});

test("wildcards go over objects and inside each other, with text and states", async (t) => {
  const { poll, series } = await polling(t, {
    volts: "rooms.*.volts[*]",
    named: { path: "rooms.*.volts[*]", labelBy: [{ room: "*", floor: "at.floor" }, { phase: "*" }] },
    mode: { path: "rooms.*.mode", states: { 1: "on" } },
    firmware: { path: "rooms.*.firmware", type: "string" },
  });
  const hall = { volts: [230], at: { floor: 2 }, mode: 1, firmware: "1.0" };
  await poll({ rooms: { hall, attic: hall } });
  t.like(await poll({ rooms: { hall: { ...hall, firmware: "1.1" } } }), {
    volts: { hall: { 0: 230 } },
    named: { "hall/2": { 0: 230 } },
  });
  t.deepEqual(await series(), [
    'firmware_info{key="hall",value="1.1"} 1',
    'mode_state{key="hall",state="on"} 1',
    'mode{key="hall"} 1',
    'named{floor="2",phase="0",room="hall"} 230',
    'volts{key="hall",key2="0"} 230',
  ]);
});

test("elements that cannot be told apart are left out, and any other label stays text", async (t) => {
  const { poll, series, warnings } = await polling(t, { v: { path: "[*].v", labelBy: { id: "id" } } });
  const ids = ['"twin"', '"twin"', '"twin"', "12345678901234567891", "{}", '"__proto__"', '"a\\"\\n"'];
  const { v } = await poll(`[${ids.map((id, at) => `{"id": ${id}, "v": ${at}}`)}, {"v": 9}, null]`);
  t.deepEqual(Object.entries(v), [
    ["twin", null],
    ["__proto__", 5],
    ['a"\n', 6],
  ]);
  t.deepEqual(await series(), ['v{id="__proto__"} 5', 'v{id="a\\"\\n"} 6']);
  t.regex(warnings().join("\n"), /^.*they have the same labels.*\n.*its label "id" must be text.*$/);
});

test("after is given the values, the API and the job's other resources", async (t) => {
  const factor = defineResource({ kind: "factor", key: "", open: () => 2, bind: (value) => value });
  async function after({ power }, { use, gauge }) {
    gauge("double", power * use.factor);
    await use.device.post("reset");
    return "done";
  }
  const { poll, series, stub } = await polling(t, { power: "meters[1].power" }, { use: { factor }, after });
  t.is(await poll(METERS), "done");
  t.deepEqual([await series(), stub.requests[1].path], [["double{} 100", "power{} 50"], "/status/reset"]);
});

test("retry waits out a Retry-After and gives up on a 404, and after and onStop get the state", async (t) => {
  const replies = [{ status: 503, headers: { "retry-after": "7" } }, { json: { n: 2 } }, { status: 404 }];
  const stub = new HttpStub(replies.map((reply) => ({ request: {}, reply })));
  const stops = [];
  const api = pollHttp({
    url,
    points: { n: "n" },
    retry: { attempts: 2, delay: "1s" },
    state: { sum: 1 },
    after: ({ n }, { state }) => (state.sum += n),
    onStop: ({ reason, state }) => stops.push([reason, state]),
  });
  const worker = await testWorker({ jobs: { api }, network: { [ORIGIN]: stub } });
  t.is(await worker.call("api"), 3);
  t.is(stub.requests[1].time - stub.requests[0].time, 7000);
  await t.throwsAsync(worker.call("api"), { message: /answered 404/ });
  await worker.stop();
  t.deepEqual(stops, [["shutdown", { sum: 3 }]]);
});

test("faults name the field and the fix", async (t) => {
  for (const [options, message] of [
    [{ url: undefined }, /url: must look like http:/],
    [{ points: {} }, /points: give 1 to 10000/],
    [{ heders: {} }, /unknown option "heders": did you mean "headers"/],
    [{ json: 1, form: {} }, /json, form (and|or) body/],
    [{ points: { a: { pth: "a" } } }, /points\.a: unknown option "pth": did you mean "path"/],
    [
      { points: { a: "a[", "b-c": "b" } },
      /points\.a: path: "a\[" is not a path.*\n.*points\.b-c: "b-c" cannot be/,
    ],
    [{ points: { a: { path: "a", labelBy: { id: "id" } } } }, /labelBy: the path has no wildcard/],
    [{ points: { a: { path: "*.*", labelBy: { id: "id" } } } }, /one object for each wildcard/],
    [{ points: { a: { path: "*", labelBy: { job_name: "id" } } } }, /labelBy: label "job_name"/],
    [{ points: { a: { path: "*", labels: { key: 1 } } } }, /sets "key" twice/],
    [{ points: { a: "*" }, labels: { key: 1 } }, /labels: a point sets "key" too/],
    [{ points: { a: { path: "a", type: "string", scale: 2 } } }, /scale: it has no meaning/],
    [{ points: { a: "a", b: { path: "b", metric: "a" } } }, /same series of a as points\.a/],
  ]) {
    const api = pollHttp({ url, points: { a: "a" }, ...options });
    await t.throwsAsync(testWorker({ jobs: { api } }), { instanceOf: ConfigError, message });
  }
});

test("a reload can tell an unchanged job from an edited one", (t) => {
  const job = (options) =>
    pollHttp({ url: new URL(url), every: "1s", points: { a: { path: "a" } }, ...options });
  t.true(isSameDefinition(job(), job()));
  for (const edit of [
    { url: `${url}/2` },
    { headers: { a: "b" } },
    { points: { a: { path: "a", scale: 2 } } },
    { every: "2s" },
  ])
    t.false(isSameDefinition(job(), job(edit)));
});

test("a Buffer as the body is compared whole", (t) => {
  const job = (last) => pollHttp({ url, body: Buffer.alloc(500).fill(last, 499), points: { a: "a" } });
  t.deepEqual([isSameDefinition(job(1), job(1)), isSameDefinition(job(1), job(2))], [true, false]);
});

test("an element that lacks the value clashes with no other, and a wildcard may end a key", async (t) => {
  const labelBy = { channel: "id" };
  const { poll, series, warnings } = await polling(t, {
    all: { path: "*.voltage", labelBy },
    switches: { path: "switch:*.voltage", labelBy },
    literal: "sys.cos*",
  });
  const answer = {
    "input:0": { id: 0 },
    "switch:0": { id: 0, voltage: 216.2 },
    "cover:0": { id: 0 },
    sys: { "cos*": 1, cosine: 2 },
  };
  t.deepEqual(await poll(answer), { all: { 0: 216.2 }, switches: { 0: 216.2 }, literal: 1 });
  t.deepEqual(
    [await series(), warnings()],
    [['all{channel="0"} 216.2', "literal{} 1", 'switches{channel="0"} 216.2'], []],
  );
  t.like(await poll({ ...answer, "em:0": { id: 0, voltage: 1 } }), {
    all: { 0: null },
    switches: { 0: 216.2 },
  });
  t.like(await poll({ "swich:": {}, sys: answer.sys }), { switches: null });
  t.regex(warnings().at(-1), /switches .* no key starts with "switch:": did you mean "swich:"/);
});

test("text that ends in the point's own unit is that number, and another unit is no value", async (t) => {
  const { poll, warnings } = await polling(t, { a: { path: "a", unit: "%" }, b: { path: "b", unit: "W" } });
  t.deepEqual(await poll({ a: "7%", b: "-1.5 W" }), { a: 7, b: -1.5 });
  t.deepEqual(await poll({ a: "7 V", b: "1.5 kW" }), { a: null, b: null });
  t.regex(warnings()[0], /give the point the unit that it ends in/);
});

test("a time gives epoch seconds, and one that could mean two moments gives no value", async (t) => {
  const { poll } = await polling(t, {
    plain: { path: "t", type: "time", missing: "never" },
    berlin: { path: "t", type: "time", timezone: "Europe/Berlin" },
  });
  for (const [text, plain, berlin = plain] of [
    ["2025-01-22T19:30:19Z", 1737574219],
    ["2025-01-22T14:00:19.25-05:30", 1737574219.25],
    ["2025-01-22 20:30:19+01", 1737574219],
    ["20250122T193019Z", 1737574219],
    ["2025-01-22 19:30:19 UTC", 1737574219],
    ["2025-01-22T20:30:19", null, 1737574219],
    ["2025-07-22T20:30", null, 1753209000],
    [1737574219, 1737574219],
    ["1737574219000", 1737574219],
    ...[
      "2025-10-26T02:30:00",
      "2025-03-30T02:30:00",
      "2025-02-30T00:00:00Z",
      "2025-01-22T19:30:19+99:99",
      "2025-01-22T19:30.5Z",
      "22/01/2025",
      4711,
      true,
      "never",
    ].map((bad) => [bad, null]),
  ])
    t.deepEqual(await poll({ t: text }), { plain, berlin }, String(text));
});

test("at gives a reading its own time, from the answer or from its element", async (t) => {
  const json = {
    time: "2025-01-22T20:30:19",
    v: 1,
    list: [{ v: 2, ts: 1737574000 }, { v: 3, ts: "soon" }, { v: 4 }],
  };
  const points = { a: "v", b: { path: "list[*].v", at: "list[*].ts" }, c: { path: "v", at: "tiem" } };
  const jobs = {
    api: pollHttp({ url, points, at: "time", timezone: "Europe/Berlin" }),
    out: defineOutput({ send() {} }),
  };
  const worker = await testWorker({
    jobs,
    network: { [ORIGIN]: new HttpStub(() => ({ json })) },
    wallTime: 1737575e6,
  });
  t.deepEqual(await worker.call("api"), { a: 1, b: { 0: 2, 1: null, 2: null }, c: null });
  await worker.stop();
  t.deepEqual(
    worker
      .sent("out")
      .map(({ time }) => time)
      .sort(),
    [1737574000000, 1737574219000],
  );
  t.true(worker.logs.some(({ msg }) => /point c .* at: .*did you mean "time"/.test(msg)));
  const api = pollHttp({
    url,
    points: { a: { path: "a[*].v", at: "b[*].t" }, b: { path: "b", timezone: "Berlin" } },
  });
  await t.throwsAsync(testWorker({ jobs: { api } }), {
    message: /at: up to its last wildcard[^]*"Europe\/Berlin"/,
  });
});

test("a point with every is read that often, and nothing is asked while no point is due", async (t) => {
  const { poll, worker, stub } = await polling(t, { a: { path: "[*]", every: "1m" } });
  t.deepEqual(
    [await poll([1]), await poll([2]), stub.requests.length],
    [{ a: { 0: 1 } }, { a: { 0: 1 } }, 1],
  );
  await worker.clock.advance("1m");
  t.deepEqual(await poll([3]), { a: { 0: 3 } });
});
