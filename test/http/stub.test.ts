import test from "ava";
import { http } from "pollwright";
import { ANY, HttpStub, MemoryReactor } from "pollwright/testing";
import { HttpClient } from "../../src/protocols/http/client/client.ts";
import { fakeApi, ORIGIN } from "./support.ts";

/** Sends the requests in turn, and gives their statuses. */
async function statusesFrom(stub, ...requests) {
  const reactor = new MemoryReactor({ network: { [ORIGIN]: stub } });
  const client = new HttpClient(reactor);
  const statuses = [];
  for (const [path, options] of requests) {
    statuses.push((await client.request(ORIGIN + path, { ...options, allowStatus: "any" })).status);
  }
  await client.close();
  return statuses;
}

test("a sequence matches wildcards and subsets, in order", async (t) => {
  const stub = new HttpStub([
    {
      request: { method: "post", path: "/login", json: { user: "a", nonce: ANY, tags: [/^x/] } },
      reply: { status: 201 },
    },
    {
      request: { path: "/meters/*/now", query: { n: 1 }, headers: { "X-Key": "k*", cookie: undefined } },
      times: 2,
    },
  ]);
  const poll = ["/meters/7/now?n=1&more=2", { headers: { "x-key": "key" } }];
  const login = ["/login", { json: { tags: ["xy"], nonce: null, user: "a" } }];
  t.deepEqual(await statusesFrom(stub, login, poll, poll), [201, 200, 200]);
  t.notThrows(() => stub.verify());
});

for (const [request, sent, message] of [
  [{ method: "POST" }, ["/"], "method should be 'POST', and is 'GET'"],
  [{ path: "/a.c" }, ["/abc"], "path should be '/a.c', and is '/abc'"],
  [{ query: { n: ANY } }, ["/"], "query n should be Symbol(ANY), and is absent"],
  [{ headers: { accept: undefined } }, ["/"], "header accept should be absent, and is '*/*'"],
  [{ body: /^b/ }, ["/", { body: "ab" }], "body should be /^b/, and is 'ab'"],
  [{ json: { a: 1 } }, ["/", { json: { a: 1, b: 2 } }], "json should be { a: 1 }, and is { a: 1, b: 2 }"],
  [{ json: [] }, ["/", { json: {} }], "json should be [], and is {}"],
]) {
  test(`a wrong request is explained: ${message}`, async (t) => {
    const stub = new HttpStub([{ request }]);
    t.deepEqual(await statusesFrom(stub, sent), [500]);
    t.true(t.throws(() => stub.verify()).message.includes(message));
  });
}

test("a missing request and a surplus one each fail", async (t) => {
  const stub = new HttpStub([{ request: { path: "/a" } }]);
  t.throws(() => stub.verify(), { message: /never came: { path: '\/a' }/ });
  t.deepEqual(await statusesFrom(stub, ["/a"], ["/a"]), [200, 500]);
  t.throws(() => stub.verify(), { message: /GET \/a: no more requests were expected$/ });
});

test("a handler that throws or gives a wrong reply fails", async (t) => {
  const stub = new HttpStub(({ path }) => (path === "/a" ? Promise.reject(new Error("oops")) : { jsn: 1 }));
  t.deepEqual(await statusesFrom(stub, ["/a"], ["/b"]), [500, 500]);
  t.throws(() => stub.verify(), { message: /GET \/a: oops\n.*GET \/b: .*did you mean "json"/ });
});

test("a mistyped expectation is refused, rather than matching everything", (t) => {
  t.throws(() => new HttpStub([{ request: { paht: "/" } }]), { message: /did you mean "path"/ });
  t.throws(() => new HttpStub([{ request: { path: "/a?b" } }]), { message: /give the query as query/ });
});

test("a handler can wait on the clock, and take a large body", async (t) => {
  const { ask, worker } = await fakeApi(t, http(ORIGIN), async ({ body }, { clock }) => {
    await clock.sleep("2s");
    return { body };
  });
  const body = Buffer.alloc(1_000_000, "abc");
  t.true((await ask((api) => api.post("/", { body }))).body.equals(body));
  t.is(worker.clock.now(), 2000);
});
