import test from "ava";
import { defineJob, http, HttpError, TimeoutError } from "pollwright";
import { ConnectError, ConnectionLostError } from "pollwright/reactor";
import { HttpStub, MemoryReactor, testWorker } from "pollwright/testing";
import { HttpClient } from "../../src/protocols/http/client/client.ts";
import { fakeApi, ORIGIN, rawPeer } from "./support.ts";

const OPENED = "pollwright_http_connections_opened_total";
const RETRIES = "pollwright_http_retries_total";

test("an hour of polls uses one connection, and each takes exactly its latency", async (t) => {
  const took = new Set();
  const poll = defineJob({
    every: "20s",
    align: true,
    use: { api: http(ORIGIN) },
    async run({ use, clock }) {
      const start = clock.now();
      await use.api.get();
      await use.api.get();
      took.add(clock.now() - start);
    },
  });
  const worker = await testWorker({
    jobs: { poll },
    network: { [ORIGIN]: new HttpStub(() => ({ delay: 7 })) },
  });
  await worker.clock.advance("1h1s");
  t.deepEqual([...took], [14]);
  t.is(await worker.metric("pollwright_http_requests_total", { outcome: "2xx" }), 360);
  t.is(await worker.metric("pollwright_http_request_duration_seconds_bucket", { le: "0.025" }), 360);
  t.is(await worker.metric(OPENED), 1);
  await worker.stop();
});

test("requests past the cap wait their turn, and one that leaves gives it up", async (t) => {
  const { ask, stub, worker } = await fakeApi(t, http(ORIGIN, { maxConnections: 2 }), () => ({
    delay: "1s",
  }));
  const get = (api, n) => api.get(`/${n}`, { requestTimeout: n === 2 ? 500 : undefined });
  await ask((api) => Promise.allSettled([0, 1, 2, 3, 4, 5].map((n) => get(api, n))));
  t.deepEqual(
    stub.requests.map(({ path, time }) => `${path}@${time}`),
    ["/0@0", "/1@0", "/3@1000", "/4@1000", "/5@2000"],
  );
  t.is(await worker.metric(OPENED), 2);
});

test("an idle connection closes at the idle timeout, or before the server's own", async (t) => {
  const { ask, worker } = await fakeApi(t, http(ORIGIN, { idleTimeout: "30s" }), ({ query }) => ({
    headers: query,
  }));
  for (const [query, kept] of [
    [{}, 30_000],
    [{ "keep-alive": "timeout=5" }, 4000],
  ]) {
    await ask((api) => api.get("/", { query }));
    await worker.clock.advance(kept - 1);
    t.is(await worker.metric("pollwright_http_connections"), 1);
    await worker.clock.advance(1);
    t.deepEqual(worker.network.openConnections(), []);
    t.is(await worker.metric("pollwright_http_connections"), 0);
  }
});

for (const [method, drops, sent, fails] of [
  ["GET", [false, true], 3, false],
  ["PUT", [false, true], 3, false],
  ["GET", [false, true, true], 3, true],
  ["POST", [false, true], 2, true],
  ["PATCH", [false, true], 2, true],
]) {
  test(`a ${method} that is dropped ${drops.length - 1} times on reuse is sent ${sent - 1} times`, async (t) => {
    const script = [...drops];
    const { ask, stub, worker } = await fakeApi(t, http(ORIGIN), () => ({ drop: script.shift() }));
    await ask((api) => api.get());
    const outcome = await ask((api) => api.request("/", { method })).catch((error) => error);
    t.is(outcome instanceof ConnectionLostError, fails);
    t.is(stub.requests.length, sent);
    t.is(await worker.metric(RETRIES), sent - 2);
  });
}

test("a failure on a new connection is not retried", async (t) => {
  const { ask, stub } = await fakeApi(t, http(ORIGIN), () => ({ drop: true }));
  await t.throwsAsync(
    ask((api) => api.get()),
    { message: /^GET http:\/\/api.test\/: connection lost before an answer/ },
  );
  t.is(stub.requests.length, 1);
});

test("a POST goes out once when the idle connection died before it was written", async (t) => {
  const { ask, stub, worker } = await fakeApi(t, http(ORIGIN), () => ({}));
  await ask(async (api) => {
    await api.get();
    worker.network.drop(ORIGIN);
    await api.post();
  });
  t.deepEqual(
    stub.requests.map(({ method }) => method),
    ["GET", "POST"],
  );
  t.is(await worker.metric(RETRIES), 0);
});

test("an answer that is cut short is an error, and is not retried", async (t) => {
  const whole = "HTTP/1.1 200 OK\r\ncontent-length: 2\r\n\r\n12";
  for (const cut of [
    "content-length: 5\r\n\r\n12",
    "connection: close\r\ncontent-length: 5\r\n\r\n12",
    "transfer-encoding: chunked\r\n\r\n2\r\n12\r\n",
    "connection: close\r\ntransfer-encoding: chunked\r\n\r\n2\r\n12\r\n",
  ]) {
    let requests = 0;
    const peer = rawPeer((stream) =>
      requests++ === 1 ? stream.end(`HTTP/1.1 200 OK\r\n${cut}`) : stream.write(whole),
    );
    const { ask } = await fakeApi(t, http(ORIGIN), { [ORIGIN]: peer });
    t.is(await ask((api) => api.json()), 12);
    await t.throwsAsync(
      ask((api) => api.json()),
      undefined,
      cut,
    );
    t.is(requests, 2);
  }
});

test("a body that ends with the connection is whole after a close, and not after a reset", async (t) => {
  const peer = rawPeer((stream, request, clock) => {
    stream.write("HTTP/1.0 200 OK\r\n\r\n12");
    clock.callLater(1, () => (request.includes("/reset") ? stream.destroy() : stream.end("34")));
  });
  const { ask } = await fakeApi(t, http(ORIGIN), { [ORIGIN]: peer });
  t.is(await ask((api) => api.json()), 1234);
  await t.throwsAsync(
    ask((api) => api.json("/reset")),
    { instanceOf: ConnectionLostError },
  );
});

test("early hints are passed over, and another protocol is named as such", async (t) => {
  const answers = ["HTTP/1.1 103 Early Hints\r\n\r\nHTTP/1.1 204 No Content\r\n\r\n", "SSH-2.0-device\r\n"];
  const { ask } = await fakeApi(t, http(ORIGIN), {
    [ORIGIN]: rawPeer((stream) => stream.write(answers.shift())),
  });
  t.is((await ask((api) => api.get())).status, 204);
  await t.throwsAsync(
    ask((api) => api.get()),
    { instanceOf: HttpError, message: /does not match the HTTP/ },
  );
});

test("a late answer never reaches the next request", async (t) => {
  const { ask, worker } = await fakeApi(t, http(ORIGIN), ({ path }) => ({
    body: path,
    delay: path === "/slow" ? "11s" : "2s",
  }));
  await t.throwsAsync(
    ask((api) => api.text("/slow")),
    {
      instanceOf: TimeoutError,
      message: "GET http://api.test/slow timed out after 10s",
    },
  );
  t.is(await ask((api) => api.text("/next")), "/next");
  t.is(worker.clock.now(), 12_000);
  t.is(await worker.metric("pollwright_http_requests_total", { outcome: "timeout" }), 1);
});

test("the run's signal and the request's own each end it", async (t) => {
  const { ask, worker } = await fakeApi(t, http(ORIGIN, { requestTimeout: "1h" }), () => ({ delay: "1h" }));
  const controller = new AbortController();
  worker.clock.callLater("1s", () => controller.abort(new Error("enough")));
  await t.throwsAsync(
    ask((api) => api.get("/", { signal: controller.signal })),
    { message: "enough" },
  );
  await t.throwsAsync(
    ask((api) => api.get("/", { signal: new AbortController().signal })),
    { instanceOf: TimeoutError },
  );
  t.is(worker.clock.now(), 31_000);
  t.deepEqual(worker.network.openConnections(), []);
});

test("a server that is down or silent fails the request, and the next one recovers", async (t) => {
  const { ask, worker } = await fakeApi(t, http(ORIGIN), () => ({ body: "up" }));
  worker.network.crash(ORIGIN);
  await t.throwsAsync(
    ask((api) => api.text()),
    { instanceOf: ConnectError, message: /ECONNREFUSED/ },
  );
  worker.network.restart(ORIGIN);
  worker.network.hold(ORIGIN);
  await t.throwsAsync(
    ask((api) => api.text()),
    { instanceOf: TimeoutError },
  );
  worker.network.release(ORIGIN);
  t.is(await ask((api) => api.text()), "up");
  t.is(await worker.metric("pollwright_http_requests_total", { outcome: "error" }), 1);
});

test("closing cancels what is in flight and what waits, and leaves nothing", async (t) => {
  const reactor = new MemoryReactor({ network: { [ORIGIN]: new HttpStub(() => ({ delay: "5s" })) } });
  const client = new HttpClient(reactor, { maxConnections: 1 });
  const outcomes = Promise.allSettled([client.request(ORIGIN), client.request(ORIGIN)]);
  await reactor.clock.advance("1s");
  await client.close();
  t.deepEqual(
    (await outcomes).map(({ reason }) => reason.name),
    ["CancelledError", "CancelledError"],
  );
  await t.throwsAsync(client.request(ORIGIN), { name: "CancelledError" });
  await reactor.clock.advance(0);
  t.deepEqual([reactor.network.openConnections(), reactor.clock.statistics().pendingCalls], [[], 0]);
});

test("jobs share an origin's connections, keep their own headers, and must agree on the pool", async (t) => {
  const job = (path, options) =>
    defineJob({ use: { api: http(ORIGIN + path, options) }, run: ({ use }) => use.api.text() });
  const network = { [ORIGIN]: new HttpStub(({ path, headers }) => ({ body: `${path} ${headers.who}` })) };
  const worker = await testWorker({
    jobs: { a: job("/a", { headers: { who: "A" } }), b: job("/b") },
    network,
  });
  t.deepEqual([await worker.call("a"), await worker.call("b")], ["/a A", "/b undefined"]);
  t.is(await worker.metric(OPENED), 1);
  await worker.stop();
  await t.throwsAsync(testWorker({ jobs: { a: job("/a", { maxConnections: 1 }), b: job("/b") } }), {
    message: /both need the same maxConnections/,
  });
});
