import test from "ava";
import { inspect } from "node:util";
import { brotliCompressSync, deflateRawSync, deflateSync, gzipSync } from "node:zlib";
import { ConfigError, defineJob, http, HttpError, HttpStatusError } from "pollwright";
import { HttpStub, testWorker } from "pollwright/testing";
import weatherApi from "../../jobs/_demo/weather-api.ts";
import { fakeApi, ORIGIN } from "./support.ts";

test("paths go below the base, and queries add up", async (t) => {
  const { ask } = await fakeApi(t, http(`${ORIGIN}/v1/?key=k`), () => ({}));
  const urlOf = (...args) => ask(async (api) => (await api.get(...args)).url.replace(ORIGIN, ""));
  t.is(await urlOf(), "/v1/?key=k");
  t.is(await urlOf("/a b"), "/v1/a%20b?key=k");
  t.is(await urlOf("a?raw#part"), "/v1/a?key=k&raw");
  t.is(await urlOf("meter:1"), "/v1/meter:1?key=k");
  t.is(await urlOf("//other.test/a"), "/v1//other.test/a?key=k");
  t.is(await urlOf("a", { query: { n: [1, 2], no: undefined, s: "&" } }), "/v1/a?key=k&n=1&n=2&s=%26");
  t.is(await urlOf(`${ORIGIN}/next`), "/next");
});

test("bodies are sent with their types, and a body makes a POST", async (t) => {
  const { ask, stub } = await fakeApi(t, http(ORIGIN), () => ({}));
  await ask(async (api) => {
    await api.request("/", { json: { a: 1 } });
    await api.put("/", { form: { a: "é" } });
    await api.patch("/", { body: "<a/>", headers: { "Content-Type": "text/xml" } });
    await api.delete("/");
  });
  t.deepEqual(
    stub.requests.map(({ method, headers, body }) => [method, headers["content-type"], String(body)]),
    [
      ["POST", "application/json", '{"a":1}'],
      ["PUT", "application/x-www-form-urlencoded", "a=%C3%A9"],
      ["PATCH", "text/xml", "<a/>"],
      ["DELETE", undefined, ""],
    ],
  );
});

test("a response has the status, headers, cookies and peer", async (t) => {
  const headers = { "X-Two": ["a", "b"], "set-cookie": ["a=1", "b=2"] };
  const { ask } = await fakeApi(t, http(ORIGIN), () => ({ status: 201, headers, json: [1] }));
  const response = await ask((api) => api.get());
  t.like(response, { status: 201, statusText: "Created", ok: true, cookies: ["a=1", "b=2"] });
  t.is(response.headers["x-two"], "a, b");
  t.deepEqual(response.peer, { type: "tcp", host: "api.test", port: 80 });
  t.deepEqual(response.json(), [1]);
  t.is((await ask((api) => api.head())).body.length, 0);
});

test("a status other than 2xx throws, unless it is allowed", async (t) => {
  const { ask, worker } = await fakeApi(t, http(ORIGIN), () => ({ status: 404, json: { why: "gone" } }));
  const error = await t.throwsAsync(
    ask((api) => api.json("/a")),
    {
      instanceOf: HttpStatusError,
      message: "GET http://api.test/a answered 404 Not Found",
    },
  );
  t.deepEqual([error.status, error.response.json()], [404, { why: "gone" }]);
  t.is((await ask((api) => api.get("/a", { allowStatus: [404] }))).status, 404);
  t.false((await ask((api) => api.get("/a", { allowStatus: "any" }))).ok);
  t.is(await worker.metric("pollwright_http_requests_total", { origin: ORIGIN, outcome: "4xx" }), 3);
  t.is(await worker.metric("pollwright_http_requests_total", { outcome: "2xx" }), 0);
});

test("text is decoded by its mark, its charset, or its looks", async (t) => {
  const cases = [
    ["text/plain", Buffer.from("20 °C €")],
    ["text/plain", Buffer.from("20 \xb0C \x80", "latin1")],
    ['text/plain; Charset="ISO-8859-1"', Buffer.from("20 \xb0C \x80", "latin1")],
    ["text/plain; charset=iso-8859-15", Buffer.from("20 \xb0C \xa4", "latin1")],
    ["text/plain; charset=utf-8", Buffer.from("\ufeff20 °C €", "utf16le")],
    ["text/plain; charset=nonsense", Buffer.from("\ufeff20 °C €")],
  ];
  const { ask } = await fakeApi(t, http(ORIGIN), ({ query }) => ({
    headers: { "content-type": cases[query.n][0] },
    body: cases[query.n][1],
  }));
  for (const n of cases.keys()) t.is(await ask((api) => api.text("/", { query: { n } })), "20 °C €");
});

test("a page that is not JSON is named as such", async (t) => {
  const { ask } = await fakeApi(t, http(ORIGIN), () => ({
    headers: { "content-type": "text/html" },
    body: "<p>",
  }));
  await t.throwsAsync(
    ask((api) => api.json("/a")),
    {
      message: "GET http://api.test/a: the answer is not JSON (status 200, 3 bytes of text/html)",
    },
  );
});

test("compressed bodies are unpacked with no time passing, and limited", async (t) => {
  let reply;
  const { ask, worker } = await fakeApi(t, http(ORIGIN, { maxBodySize: 1000 }), () => reply);
  const read = (encoding, body) => {
    reply = { headers: { "content-encoding": encoding }, body };
    return ask((api) => api.text());
  };
  t.is(await read("gzip", gzipSync("a")), "a");
  t.is(await read("deflate", deflateSync("b")), "b");
  t.is(await read("deflate", deflateRawSync("c")), "c");
  t.is(await read("GZIP, br", brotliCompressSync(gzipSync("d"))), "d");
  t.is((await read("identity", "e".repeat(1000))).length, 1000);
  t.is(worker.clock.now(), 0);
  await t.throwsAsync(read("identity", "e".repeat(1001)), {
    instanceOf: HttpError,
    message: /larger than 1000/,
  });
  await t.throwsAsync(read("gzip", gzipSync("e".repeat(1001))), { message: /larger than 1000/ });
  await t.throwsAsync(read("gzip", gzipSync("cut short").subarray(0, -4)), { message: /not valid gzip/ });
  await t.throwsAsync(read("lzma", "f"), { message: /unknown encoding "lzma"/ });
});

test("redirects keep or change the method as browsers do", async (t) => {
  const { ask } = await fakeApi(t, http(ORIGIN), ({ path, method, body }) =>
    path === "/end"
      ? { body: `${method} ${body}` }
      : { status: Number(path.slice(1)), headers: { location: "end" } },
  );
  const follow = (method, status) => ask((api) => api.text(`/${status}`, { method, body: "x" }));
  t.is(await follow("POST", 301), "GET ");
  t.is(await follow("PUT", 302), "PUT x");
  t.is(await follow("PUT", 303), "GET ");
  t.is(await follow("POST", 307), "POST x");
  t.is((await ask((api) => api.get("/308", { maxRedirects: 0, allowStatus: [308] }))).status, 308);
});

test("a redirect may not loop, leave HTTP, or give up encryption", async (t) => {
  const stub = new HttpStub(({ query }) => ({ status: 302, headers: { location: query.to ?? "/" } }));
  const { ask } = await fakeApi(t, http("https://api.test"), { "https://api.test": stub });
  const follow = (to) => ask((api) => api.get("/", { query: { to } }));
  await t.throwsAsync(follow(), { message: "GET https://api.test/: more than 10 redirects" });
  t.is(stub.requests.length, 11);
  await t.throwsAsync(follow("ftp://api.test"), { message: /not an HTTP URL/ });
  await t.throwsAsync(follow(ORIGIN), { message: /not encrypted/ });
});

test("credentials go to their own server and to no other", async (t) => {
  const stub = new HttpStub(({ query }) =>
    query.to ? { status: 302, headers: { location: query.to } } : {},
  );
  const network = { [ORIGIN]: stub, "https://api.test": stub, "http://other.test": stub };
  const { ask } = await fakeApi(
    t,
    http("http://me:p%40ss@api.test", { headers: { "X-Key": "k\n" } }),
    network,
  );
  const seenAfter = async (...args) => {
    await ask((api) => api.get(...args));
    const { headers } = stub.requests.at(-1);
    return [headers.host, headers.authorization, headers["x-key"]];
  };
  const own = ["api.test", `Basic ${btoa("me:p@ss")}`, "k"];
  t.deepEqual(await seenAfter("/"), own);
  t.deepEqual(await seenAfter("/?to=https://api.test/"), own);
  t.deepEqual(await seenAfter("/", { auth: { bearer: "t" } }), ["api.test", "Bearer t", "k"]);
  t.deepEqual(await seenAfter("/?to=http://other.test/"), ["other.test", undefined, undefined]);
  t.deepEqual(await seenAfter("http://other.test/"), ["other.test", undefined, undefined]);
});

test("no secret reaches a log, a metric, an error or a printed response", async (t) => {
  const api = http("http://me:SECRET@api.test/?key=SECRET", { headers: { "x-key": "SECRET" } });
  const replies = [{}, { status: 401 }, { delay: "1m" }, { drop: true }];
  const stub = new HttpStub(() => ({
    headers: { "set-cookie": "SECRET" },
    body: "SECRET",
    ...replies.shift(),
  }));
  const run = async ({ use, log }) => {
    const failure = await use.api.get("/", { headers: { a: "SECRET\nSECRET" } }).catch((error) => error);
    log.info({ failure, result: await use.api.get().catch((error) => error) });
    await use.api.json();
  };
  const worker = await testWorker({
    jobs: { a: defineJob({ every: "1m", use: { api }, run }) },
    network: { [ORIGIN]: stub },
  });
  await worker.clock.advance("5m");
  const printed = inspect([worker.logs, api], { depth: null }) + (await worker.metrics());
  t.regex(printed, /answered 401[^]*timed out[^]*not JSON/);
  t.notRegex(printed, new RegExp(`SECRET|${btoa("me:SECRET")}`));
  await worker.stop();
});

test("without a base URL, each request gives a whole one", async (t) => {
  const { ask, worker } = await fakeApi(t, http(), { [ORIGIN]: HttpStub.fromListener(weatherApi) });
  t.is(typeof (await ask((api) => api.json(`${ORIGIN}/v1/current`))).wind.speed, "number");
  await t.throwsAsync(
    ask((api) => api.json("/v1/current")),
    { instanceOf: ConfigError, message: /must look like/ },
  );
  t.is(await worker.metric("pollwright_http_requests_total", { origin: "*", outcome: "2xx" }), 1);
});

test("a wrong declaration or request names the field and the fix", async (t) => {
  const faultOf = (...args) => http(...args).faults.join("\n");
  t.regex(faultOf(undefined), /base URL must look like http:/);
  t.regex(faultOf("meter.local:80"), /base URL must look like http:/);
  t.regex(faultOf(ORIGIN, { header: {} }), /did you mean "headers"/);
  t.regex(faultOf(ORIGIN, { auth: { bearer: undefined } }), /auth: .*variable set/);
  t.regex(
    faultOf(ORIGIN, { tls: { privateKey: "-----BEGIN SECRET" } }),
    /^http: tls.privateKey: must be a file.*import.meta.url\)$/,
  );
  t.regex(faultOf(ORIGIN, { proxy: "socks5://me:SECRET@proxy.test" }), /^http: proxy: must look like [^@]*$/);
  t.regex(faultOf(ORIGIN, { headers: { "Content-Length": 1 } }), /content-length cannot be set/);
  const { ask } = await fakeApi(t, http(ORIGIN), () => ({}));
  await t.throwsAsync(
    ask((api) => api.post("/", { body: { a: 1 } })),
    { message: /give an object as json/ },
  );
  await t.throwsAsync(
    ask((api) => api.post("/", { jsn: 1 })),
    { message: /did you mean "json"/ },
  );
});

test("an object in a query is refused, and not sent as [object Object]", async (t) => {
  const { ask, stub } = await fakeApi(t, http(ORIGIN), () => ({}));
  await t.throwsAsync(
    ask((api) => api.get("/", { query: { range: { from: 1 } } })),
    { message: /"range" must be text/ },
  );
  t.is(stub.requests.length, 0);
});
