import test from "ava";
import { defineJob } from "pollwright";
import { Access } from "../../src/rpc/access.ts";
import { serving } from "../rpc/support.ts";

const CALL = JSON.stringify({ jsonrpc: "2.0", id: 1, method: "valve" });
const OPEN_PATHS = ["/metrics", "/healthz", "/readyz", "/"];

async function guarded(t, options) {
  const valve = { runs: 0 };
  const served = await serving(t, { valve: defineJob({ run: () => ++valve.runs }) }, options);
  /** The statuses of a call and of the page's data. */
  const statuses = async (headers) => [
    (await served.post(CALL, headers)).status,
    (await served.http("/api/jobs", { headers })).status,
  ];
  return { ...served, valve, statuses };
}

test("with a token, calls and the page's data need it, and the rest stays open", async (t) => {
  const { statuses, valve, post, worker } = await guarded(t, { token: "secret" });
  t.deepEqual(await statuses({}), [401, 401]);
  for (const authorization of [
    "Bearer wrong",
    "Bearer secre",
    "Bearer secret2",
    "Bearer",
    "secret",
    "Basic secret",
  ])
    t.deepEqual(await statuses({ authorization }), [401, 401]);
  t.is(valve.runs, 0);
  t.is(await worker.metric("pollwright_rpc_refused_total", { reason: "token" }), 7);
  t.regex((await post(CALL)).headers["www-authenticate"], /^Bearer/);
  t.deepEqual(await statuses({ authorization: "bearer secret", host: "plant.example" }), [200, 200]);
});

test("without a token, a listener that others can reach takes no calls, and says how to change that", async (t) => {
  const { statuses, valve, post } = await guarded(t, { listen: "tcp:9464" });
  t.deepEqual(await statuses({}), [403, 403]);
  t.regex((await post(CALL, { authorization: "Bearer x" })).json.error.message, /POLLWRIGHT_TOKEN/);
  t.is(valve.runs, 0);
});

test("the metrics, the probes and the empty page are open to all", async (t) => {
  for (const options of [{ token: "secret" }, { listen: "tcp:9464" }, {}]) {
    const { send } = await guarded(t, options);
    for (const path of OPEN_PATHS)
      t.is((await send(path, { headers: { host: "10.1.2.3:9464" } })).status, 200);
  }
});

test("a web page cannot make a call", async (t) => {
  const { statuses, valve, post, http } = await guarded(t);
  for (const origin of ["http://other.example", "null", "http://127.0.0.1:3000"])
    t.deepEqual(await statuses({ origin }), [403, 403]);
  for (const host of [
    "other.example:9464",
    "127.0.0.1.other.example",
    "localhost.other.example",
    "localhost:1@other",
  ])
    t.deepEqual(await statuses({ host, origin: `http://${host}` }), [403, 403]);
  for (const type of ["text/plain", "text/plain; application/json", "application/x-www-form-urlencoded", ""])
    t.is((await post(CALL, { "content-type": type })).status, 415);
  const preflight = await http("/rpc", { method: "OPTIONS", headers: { origin: "http://other.example" } });
  t.like(preflight, { status: 405, headers: { allow: "POST", "access-control-allow-origin": undefined } });
  t.is(valve.runs, 0);
});

test("the worker's own page can, through a tunnel too", async (t) => {
  const { statuses, post } = await guarded(t);
  for (const host of ["localhost:8000", "[::1]:9464", "127.0.0.1"])
    t.deepEqual(await statuses({ host, origin: `http://${host}` }), [200, 200]);
  t.is((await post(CALL, { "content-type": "Application/JSON; charset=utf-8" })).status, 200);
});

test("only loopback and UNIX listeners are local", (t) => {
  const modeAt = (host) => new Access(undefined, { type: "tcp", host, port: 1 }).mode;
  for (const host of ["127.0.0.1", "127.8.0.1", "::1", "::ffff:127.0.0.1"]) t.is(modeAt(host), "local");
  for (const host of ["0.0.0.0", "::", "10.127.0.1", "::10", ""]) t.is(modeAt(host), "off");
  t.is(new Access(undefined, { type: "unix", path: "/run/p.sock" }).mode, "local");
});
