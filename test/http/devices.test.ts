import test from "ava";
import fc from "fast-check";
import { http, HttpError } from "pollwright";
import { InterimFilter } from "../../src/protocols/http/messages/interim.ts";
import { fakeApi, ORIGIN, rawPeer } from "./support.ts";

const OK = "HTTP/1.1 200 OK\r\ncontent-length: 2\r\n\r\n12";
const CONTINUE = "HTTP/1.1 100 Continue\r\n\r\n";

/** A device that gives these answers in order, whole or a byte at a time. */
function device(t, answers, { bytewise = false, close = false } = {}) {
  const peer = rawPeer((stream, _request, clock) => {
    const bytes = Buffer.from(answers.shift(), "latin1");
    const pieces = bytewise ? [...bytes].map((byte) => Buffer.of(byte)) : [bytes];
    let timer;
    const send = () => {
      if (!stream.writable) return;
      stream.write(pieces.shift());
      if (pieces.length > 0) timer = clock.callLater(0, send);
      else if (close) stream.end();
    };
    stream.once("close", () => timer?.cancel());
    send();
  });
  return fakeApi(t, http(ORIGIN, { allowStatus: [304] }), { [ORIGIN]: peer });
}

for (const bytewise of [false, true]) {
  const how = bytewise ? "a byte at a time" : "whole";

  test(`a 204 or a 304 that states a body has none, and the next answer is its own (${how})`, async (t) => {
    for (const status of [204, 304]) {
      for (const rest of [
        "content-length: 120\r\n\r\n",
        "content-length: 120\r\nconnection: close\r\n\r\n",
        "content-length: 120\r\ncontent-encoding: gzip\r\n\r\n",
        "content-length: 3\r\n\r\n999",
        "transfer-encoding: chunked\r\n\r\n0\r\n\r\n",
      ]) {
        const { ask } = await device(t, [`HTTP/1.1 ${status} X\r\netag: "a"\r\n${rest}`, OK], { bytewise });
        const response = await ask((api) => api.get());
        t.deepEqual([response.status, response.headers.etag, response.text()], [status, '"a"', ""]);
        t.is(await ask((api) => api.json()), 12);
      }
    }
  });

  test(`interim answers that nobody asked for are passed over (${how})`, async (t) => {
    const interims = [
      CONTINUE,
      CONTINUE.repeat(2),
      `HTTP/1.1 103 Early Hints\r\nlink: </a>\r\n\r\n${CONTINUE}`,
      "HTTP/1.0 100\r\nserver: pdu\r\n\r\n",
    ];
    const { ask, worker } = await device(
      t,
      interims.map((interim) => interim + OK),
      { bytewise },
    );
    for (const interim of interims) t.is(await ask((api) => api.json()), 12, interim);
    t.is(await worker.metric("pollwright_http_connections_opened_total"), 1);
  });

  test(`a malformed answer is an HttpError that quotes none of it (${how})`, async (t) => {
    for (const answer of [
      "secret\r\n\r\n",
      "HTTP/1.1 099 Low\r\n\r\n",
      "HTTP/1.1 000 None\r\n\r\n",
      "HTTP/1.1 2000 OK\r\n\r\n",
      "HTTP/1.1 101 Switching\r\nconnection: upgrade\r\nupgrade: secret\r\n\r\n",
      "HTTP/1.1 200 OK\ncontent-length: 6\n\nsecret",
      "HTTP/1.1 200 OK\r\ncontent-length: 6\n\nsecret",
      "HTTP/1.1 200 OK\r\ncontent-length: 6\r\nbad header: secret\r\n\r\nsecret",
      "HTTP/1.1 200 OK\r\ncontent-length: 6\r\ncontent-length: 7\r\n\r\nsecret",
      "HTTP/1.1 200 OK\r\ncontent-length: -6\r\n\r\nsecret",
      "HTTP/1.1 200 OK\r\ncontent-length: secret\r\n\r\n",
      "HTTP/1.1 200 OK\r\ncontent-length: 6\r\ntransfer-encoding: chunked\r\n\r\n0\r\n\r\n",
      "HTTP/1.1 200 OK\r\ntransfer-encoding: chunked\r\n\r\nsecret\r\n",
      `${CONTINUE}secret\r\n`,
    ]) {
      const { ask } = await device(t, [answer], { bytewise, close: true });
      const error = await t.throwsAsync(
        ask((api) => api.get()),
        { instanceOf: HttpError, message: /^GET http:\/\/api.test\/: the answer does not match/ },
        answer,
      );
      t.notRegex(error.message, /secret/);
      t.is(error.cause, undefined);
    }
  });
}

test("whatever is done to an answer, only our own errors come out", async (t) => {
  const samples = [
    OK,
    CONTINUE + OK,
    "HTTP/1.1 304 X\r\ncontent-length: 9\r\n\r\n",
    "HTTP/1.1 200 OK\r\ntransfer-encoding: chunked\r\n\r\n2\r\n12\r\n0\r\n\r\n",
  ];
  const pieces = [
    "",
    "0",
    "1",
    " ",
    "\n",
    "\r\n",
    "\0",
    "\xff",
    ":",
    "__proto__: a\r\n",
    "constructor: a\r\n",
    "connection: close\r\n",
  ];
  const edits = fc.array(fc.tuple(fc.nat(70), fc.nat(3), fc.constantFrom(...pieces)), {
    minLength: 1,
    maxLength: 3,
  });
  const answers = [];
  const peer = rawPeer((stream) => stream.writableEnded || stream.end(Buffer.from(answers[0], "latin1")));
  const { ask } = await fakeApi(t, http(ORIGIN, { idleTimeout: 0 }), { [ORIGIN]: peer });
  await fc.assert(
    fc.asyncProperty(fc.constantFrom(...samples), edits, async (sample, changes) => {
      answers[0] = changes.reduce(
        (text, [at, cut, piece]) => text.slice(0, at) + piece + text.slice(at + cut),
        sample,
      );
      const error = await ask((api) => api.json()).then(
        () => undefined,
        (thrown) => thrown,
      );
      const isLost = error?.name === "ConnectionLostError" && error.message.endsWith("other side closed");
      return error === undefined || error instanceof HttpError || isLost;
    }),
    { seed: 7, numRuns: 400 },
  );
  t.is(answers.length, 1);
});

test("an interim answer that never ends is not buffered past the limit on headers", (t) => {
  const filter = new InterimFilter();
  t.is(filter.push(Buffer.from("HTTP/1.1 100 Continue\r\nx: ")).length, 0);
  t.true(filter.push(Buffer.alloc(65_536, "x")).length > 65_536);
  t.true(filter.done);
});

test("numbers that are not finite are null, and text that looks like them stays", async (t) => {
  const { ask } = await fakeApi(t, http(ORIGIN), ({ body }) => ({ body }));
  const parse = (body) => ask((api) => api.json("/", { body }));
  t.deepEqual(await parse('{"a": NaN, "b": 2, "c": "NaN"}'), { a: null, b: 2, c: "NaN" });
  t.deepEqual(await parse("[Infinity,-Infinity,nan,-nan,inf,-inf,+INF,-nan(ind),ovf]"), Array(9).fill(null));
  t.deepEqual(await parse(String.raw`{"inf": "a \" NaN \\", "NaN": NaN}`), { inf: 'a " NaN \\', NaN: null });
  for (const body of ["[1NaN]", "[NaNa]", "[info]", "{NaN: 1}", '[NaN, "open', `["${'\\"'.repeat(200_000)}`])
    await t.throwsAsync(parse(body), { instanceOf: HttpError, message: /is not JSON/ });
});
