import test from "ava";
import { defineJob, http, RetryAfterError } from "pollwright";
import { HttpStub, testWorker } from "pollwright/testing";
import { retryAfterOf } from "../../src/protocols/http/client/retry-after.ts";
import { fakeApi, ORIGIN } from "./support.ts";

/** Refuses a request for /busy, and takes any other. */
const busy =
  (status, wait) =>
  ({ path }) =>
    path === "/busy" ? { status, headers: { "retry-after": wait }, delay: 5 } : {};

test("seconds and the three forms of date are read, and anything else is ignored", (t) => {
  const now = Date.parse("2030-01-01T00:00:00Z");
  for (const [text, wait] of [
    ["120", 120_000],
    ["1.5", 1500],
    ["7, 7", 7000],
    ["Tue, 01 Jan 2030 00:01:00 GMT", 60_000],
    ["Tuesday, 01-Jan-30 00:01:00 GMT", 60_000],
    ["Tue Jan  1 00:01:00 2030", 60_000],
    ["Mon, 31 Dec 2029 00:00:00 GMT", 0],
    ["-1", undefined],
    ["soon", undefined],
    [undefined, undefined],
  ])
    t.is(retryAfterOf({ "retry-after": text }, now), wait, String(text));
  const unsetClock = {
    date: "Sat, 01 Jan 2000 00:00:00 GMT",
    "retry-after": "Sat, 01 Jan 2000 00:00:30 GMT",
  };
  t.is(retryAfterOf(unsetClock, now), 30_000);
});

for (const status of [429, 503]) {
  test(`after a ${status}, no job sends to that origin until the wait is over`, async (t) => {
    const job = (api) => defineJob({ use: { api }, run: ({ use, input }) => use.api.text(input) });
    const stub = new HttpStub(busy(status, "30"));
    const worker = await testWorker({
      jobs: { a: job(http(ORIGIN)), b: job(http(`${ORIGIN}/b`)), any: job(http()) },
      network: { [ORIGIN]: stub, "http://other.test": new HttpStub(() => ({ body: "other" })) },
    });
    t.like(await t.throwsAsync(worker.call("a", "/busy")), { name: "HttpStatusError", status });
    await worker.clock.advance("10s");
    const error = await t.throwsAsync(worker.call("b", "/x"), {
      instanceOf: RetryAfterError,
      message: `GET http://api.test/b/x was not sent: the server answered ${status} with Retry-After, and 20s of that wait is left`,
    });
    t.like(error, { status, retryAfter: 20_000 });
    await worker.clock.advance(19_999);
    await t.throwsAsync(worker.call("any", ORIGIN), { instanceOf: RetryAfterError });
    t.is(await worker.call("any", "http://other.test"), "other");
    t.is(stub.requests.length, 1);
    await worker.clock.advance(1);
    await worker.call("b", "/x");
    t.is(stub.requests.length, 2);
    await worker.stop();
  });
}

test("requests that were already queued are not sent either", async (t) => {
  const { ask, stub } = await fakeApi(t, http(ORIGIN, { maxConnections: 1 }), busy(429, "1"));
  const outcomes = await ask((api) => Promise.allSettled(["/busy", "/a", "/b"].map((path) => api.get(path))));
  t.deepEqual(
    outcomes.map(({ reason }) => reason.name),
    ["HttpStatusError", "RetryAfterError", "RetryAfterError"],
  );
  t.is(stub.requests.length, 1);
});

test("the wait is an hour at most", async (t) => {
  const { ask, worker } = await fakeApi(t, http(ORIGIN), busy(503, "9".repeat(400)));
  await t.throwsAsync(ask((api) => api.get("/busy")));
  t.is((await t.throwsAsync(ask((api) => api.get()))).retryAfter, 3_600_000);
  await worker.clock.advance("1h");
  t.is((await ask((api) => api.get())).status, 200);
});

test("a caller that allows the status neither starts a wait nor is stopped by one", async (t) => {
  const { ask } = await fakeApi(t, http(ORIGIN), busy(429, "30"));
  t.is((await ask((api) => api.get("/busy", { allowStatus: [429] }))).status, 429);
  t.is((await t.throwsAsync(ask((api) => api.get("/busy")))).name, "HttpStatusError");
  for (const allowStatus of [[429], "any"])
    t.is((await ask((api) => api.get("/", { allowStatus }))).status, 200);
  await t.throwsAsync(
    ask((api) => api.get("/", { allowStatus: [404] })),
    { instanceOf: RetryAfterError },
  );
});

test("another status, or a header that cannot be read, starts no wait", async (t) => {
  for (const [status, wait] of [
    [500, "30"],
    [429, "soon"],
    [429, "0"],
  ]) {
    const { ask } = await fakeApi(t, http(ORIGIN), busy(status, wait));
    await t.throwsAsync(ask((api) => api.get("/busy")));
    t.is((await ask((api) => api.get())).status, 200);
  }
});

test("an error says whether to try again, and after how long", async (t) => {
  const { ask } = await fakeApi(t, http(ORIGIN, { maxBodySize: 5 }), ({ json }) => json);
  async function failure(reply) {
    const { retryable, retryAfter } = await t.throwsAsync(ask((api) => api.json("/", { json: reply })));
    return [retryable, retryAfter];
  }
  for (const status of [408, 429, 500, 502, 503, 504])
    t.deepEqual(await failure({ status }), [true, undefined]);
  for (const status of [400, 401, 403, 404, 501]) t.deepEqual(await failure({ status }), [false, undefined]);
  t.deepEqual(await failure({ body: "busy" }), [true, undefined]);
  t.deepEqual(await failure({ body: "too large" }), [false, undefined]);
  t.deepEqual(await failure({ status: 429, headers: { "retry-after": "86400" } }), [true, 3_600_000]);
  t.deepEqual(await failure({}), [true, 3_600_000]);
});
