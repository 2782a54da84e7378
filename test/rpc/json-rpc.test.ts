import test from "ava";
import fc from "fast-check";
import { defineJob } from "pollwright";
import { FakeClock } from "pollwright/testing";
import { answer } from "../../src/rpc/json-rpc/answer.ts";
import { parseRequests } from "../../src/rpc/json-rpc/requests.ts";
import { NestingError, parseJson } from "../../src/rpc/parse-json.ts";
import { echo, JSON_TYPE, serving, sleeper } from "./support.ts";

const request = (method, params, id) => ({ jsonrpc: "2.0", method, params, id });
const brief = ({ id, result, error }) => [id, error ? error.code : result];

test("params go by name, by position, or not at all", async (t) => {
  const { post, rpc } = await serving(t, { "plant/écho": echo });
  const { status, json } = await post(request("plant/écho", { a: "ü" }, "x"));
  t.is(status, 200);
  t.deepEqual(json, { jsonrpc: "2.0", result: { a: "ü" }, id: "x" });
  t.deepEqual((await rpc("plant/écho", [42, 23])).result, [42, 23]);
  t.deepEqual(await rpc("plant/écho"), { jsonrpc: "2.0", result: null, id: 1 });
});

test("every id comes back as it was sent", async (t) => {
  const { post } = await serving(t, { echo });
  for (const id of ["0", "null", '""', "-7", "1.5", "1e999", "9007199254740993", '"\\"1"']) {
    const one = `{"jsonrpc":"2.0","method":"echo","params":{"id":2,"3":"\\"4"},"id":${id}}`;
    const expected = `{"jsonrpc":"2.0","result":{"3":"\\"4","id":2},"id":${id}}`;
    t.is((await post(one)).text, expected);
    t.is((await post(`[${one}]`)).text, `[${expected}]`);
  }
});

test("what is not a request gets the standard code", async (t) => {
  const { post, worker } = await serving(t, { echo });
  const cases = [
    ['{"jsonrpc": "2.0", "method": "echo, "params": [', null, -32700],
    ["", null, -32700],
    [Buffer.from('"\xff"', "latin1"), null, -32700],
    ["[]", null, -32600],
    ["null", null, -32600],
    [{ jsonrpc: "2.0", method: 1, params: "bar" }, null, -32600],
    [{ method: "echo", id: 3 }, 3, -32600],
    [{ jsonrpc: 2, method: "echo", id: 3 }, 3, -32600],
    [request("echo", "text", 4), 4, -32600],
    [request("echo", null, 5), 5, -32600],
    [request("echo", [], true), null, -32600],
    [request("echo", [], {}), null, -32600],
  ];
  for (const [body, id, code] of cases) {
    const { status, json } = await post(body);
    t.deepEqual([status, ...brief(json), "result" in json], [200, id, code, false], String(body));
  }
  t.is(await worker.metric("pollwright_rpc_refused_total", { reason: "malformed" }), cases.length);
});

test("names of the language's own are no methods", async (t) => {
  const { rpc } = await serving(t, { echo });
  for (const method of ["constructor", "__proto__", "", "rpc.discover", "worker.stop"])
    t.is((await rpc(method)).error.code, -32601);
});

test("a byte-order mark is passed over", async (t) => {
  const { post } = await serving(t, { echo });
  t.deepEqual(brief((await post(`\ufeff${JSON.stringify(request("echo", [1], 1))}\r\n`)).json), [1, [1]]);
});

test("a batch runs side by side, and answers all but its notifications", async (t) => {
  const events = [];
  const { post, clock } = await serving(t, { echo, nap: sleeper({}, events) });
  const { json } = await post([
    request("nap", undefined, "a"),
    request("nap", undefined, "b"),
    request("echo", [7]),
    { foo: "boo" },
    [request("echo", [], 9)],
    request("absent", [], 0),
    request("absent", []),
  ]);
  t.deepEqual(json.map(brief), [
    ["a", "slept"],
    ["b", "slept"],
    [null, -32600],
    [null, -32600],
    [0, -32601],
  ]);
  t.deepEqual(events, ["start", "start", "end", "end"]);
  t.is(clock.now(), 1000);
});

test("a notification gets no body, and runs on after its sender has left", async (t) => {
  const events = [];
  const fails = defineJob({ run: () => Promise.reject(new Error("no")) });
  const { post, clock } = await serving(t, { nap: sleeper({}, events), fails });
  t.like(await post(request("nap")), { status: 204, text: "" });
  t.like(await post([request("fails"), request("absent")]), { status: 204, text: "" });
  t.deepEqual(events, ["start"]);
  await clock.advance("1s");
  t.deepEqual(events, ["start", "end"]);
});

test("each limit admits its figure and refuses the next", async (t) => {
  const { post, http } = await serving(t, { echo });
  const batch = (length) => Array.from({ length }, (_, id) => request("echo", [], id));
  t.is((await post(batch(1000))).json.length, 1000);
  t.like((await post(batch(1001))).json.error, {
    code: -32600,
    message: "Invalid Request: a batch holds at most 1000 requests",
  });

  const nested = (depth) =>
    `{"jsonrpc":"2.0","id":1,"method":"echo","params":${"[".repeat(depth - 1)}${"]".repeat(depth - 1)}}`;
  t.true(Array.isArray((await post(nested(64))).json.result));
  for (const depth of [65, 400_000])
    t.regex((await post(nested(depth))).json.error.message, /more than 64 levels/);

  const padded = (size) => JSON.stringify(request("echo", [], 1)).padEnd(size);
  t.is((await post(padded(2 ** 20))).status, 200);
  t.is((await post(padded(2 ** 20 + 1))).status, 413);
  const headers = { ...JSON_TYPE, "transfer-encoding": "chunked" };
  const chunked = await http("/rpc", { body: padded(2 ** 21), headers });
  t.deepEqual([chunked.status, chunked.json.error.message], [413, "a request holds at most 1 MiB"]);
});

test("a result that does not fit in a batch is an error, and the rest are kept", async (t) => {
  const dispatcher = {
    dispatch: async (method) => ({ result: method === "huge" ? "1".repeat(2 ** 26) : "1" }),
  };
  const body = Buffer.from(JSON.stringify([request("huge", [], 1), request("small", [], 2)]));
  const responses = JSON.parse(await answer(body, { dispatcher, clock: new FakeClock() }));
  t.deepEqual(responses.map(brief), [
    [1, -32603],
    [2, 1],
  ]);
});

test("brackets in strings are not nesting", (t) => {
  const brackets = fc.string({
    unit: fc.constantFrom("[", "{", "]", '"', "\\"),
    maxLength: 300,
    size: "max",
  });
  const property = fc.property(brackets, fc.integer({ min: 60, max: 70 }), (text, depth) => {
    const json = `${`[${JSON.stringify(text)},`.repeat(depth)}0${"]".repeat(depth)}`;
    if (depth > 64) t.throws(() => parseJson(json), { instanceOf: NestingError });
    else t.is(parseJson(json)[0], text);
  });
  fc.assert(property, { seed: 5 });
});

test("any body gives requests or well-formed error responses", (t) => {
  const member = fc.oneof(fc.jsonValue({ maxDepth: 1 }), fc.constant("2.0"));
  const object = fc.record(
    { jsonrpc: member, method: member, params: member, id: member },
    { requiredKeys: [] },
  );
  const body = fc.oneof(
    fc.uint8Array(),
    fc.oneof(object, fc.array(object)).map((value) => Buffer.from(JSON.stringify(value))),
  );
  const property = fc.property(body, (bytes) => {
    for (const entry of [parseRequests(bytes)].flat()) {
      if (typeof entry === "string") t.true([-32700, -32600].includes(JSON.parse(entry).error.code));
      else t.notThrows(() => JSON.parse(entry.id ?? "null"));
    }
  });
  fc.assert(property, { seed: 5, numRuns: 300 });
});
