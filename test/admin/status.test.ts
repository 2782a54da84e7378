import { readdirSync } from "node:fs";
import test from "ava";
import { defineJob } from "pollwright";
import { modbus } from "pollwright/modbus";
import { FakeModbusDevice } from "pollwright/testing";
import { echo, serving, sleeper } from "../rpc/support.ts";

const every = { every: "1s", align: true };
const names = ({ jobs }) => jobs.map(({ name }) => name);

test("the worst jobs come first, each with its slots", async (t) => {
  const { http, worker, clock } = await serving(t, {
    fine: defineJob({ ...every, run: () => ({ volts: 230 }) }),
    held: { ...echo, ...every },
    slow: defineJob({ ...every, run: ({ clock, signal }) => clock.sleep(1200, { signal }) }),
    broken: defineJob({ ...every, run: () => Promise.reject(new Error("no reply")) }),
    called: sleeper(),
  });
  worker.pause("held");
  await clock.advance("2.5s");
  const { json } = await http("/api/jobs");
  t.like(json, {
    now: 1e12 + 2500,
    total: 5,
    matched: 5,
    counts: { failing: 1, missed: 1, paused: 1, ok: 2 },
  });
  t.like(json.jobs, [
    { name: "broken", health: "failing", slots: ["failed", "failed"], lastError: "no reply" },
    { name: "slow", health: "missed", slots: ["missed", "on-time"], lastDuration: 1200 },
    { name: "held", health: "paused", nextRunAt: null },
    { name: "fine", slots: ["on-time", "on-time"], lastDrift: 0, lastResult: { volts: 230 } },
    { name: "called", schedule: null, lastDrift: null, takesInput: false },
  ]);
  t.deepEqual(names((await http("/api/jobs?health=paused")).json), ["held"]);
});

test("the server filters and pages, and cuts large results", async (t) => {
  const run = () => "x".repeat(100_000);
  const meters = Array.from({ length: 300 }, (_, at) =>
    defineJob({ name: `Hall ${at % 3}/meter-${at}`, run }),
  );
  const { http, worker } = await serving(t, { meters });
  await worker.call("Hall 0/meter-0");
  const { json, text } = await http("/api/jobs");
  t.deepEqual([json.jobs.length, json.matched, json.jobs[0].lastResultTruncated], [100, 300, true]);
  t.true(text.length < 50_000);

  const page = (await http("/api/jobs?filter=METER-29+hall+2/&offset=1&limit=2")).json;
  t.deepEqual([page.total, page.matched, names(page)], [300, 5, ["Hall 2/meter-290", "Hall 2/meter-293"]]);
  for (const [query, fault] of [
    ["limit=5000", /limit/],
    ["offset=x", /offset/],
    ["fitler=a", /"filter"/],
  ]) {
    const { status, json } = await http(`/api/jobs?${query}`);
    t.is(status, 400);
    t.regex(json.error.message, fault);
  }
});

test("connections that are down come first, with their next retry", async (t) => {
  const use = { up: modbus("tcp:10.0.0.1:502"), down: modbus("tcp:10.0.0.2:502") };
  const network = { "tcp:10.0.0.1:502": new FakeModbusDevice() };
  const { http } = await serving(t, { plant: { ...echo, ...every, use } }, { network });
  const { connections, now } = (await http("/api/jobs")).json;
  t.like(connections, {
    total: 2,
    down: 1,
    list: [
      { endpoint: "tcp:10.0.0.2:502", state: "waiting", failures: 1 },
      { endpoint: "tcp:10.0.0.1:502", state: "connected", nextRetryAt: null, lastError: null },
    ],
  });
  t.regex(connections.list[0].lastError, /refused/i);
  t.true(connections.list[0].nextRetryAt > now && connections.list[0].nextRetryAt < now + 10_000);
});

test("every file of the page is served, under a strict policy", async (t) => {
  const { send } = await serving(t, { echo });
  for (const file of readdirSync(new URL("../../src/admin/status/page", import.meta.url))) {
    const { status, headers } = await send(file === "index.html" ? "/" : `/assets/${file}`);
    t.is(status, 200, file);
    t.regex(headers["content-security-policy"], /^default-src 'none'.*frame-ancestors 'none'/);
  }
  t.is((await send("/assets/../routes.js")).status, 404);
});
