import test from "ava";
import { secret } from "../../src/index.ts";
import { postgres } from "../../src/outputs/index.ts";
import { PostgresStub } from "../../src/testing/index.ts";
import { RECEIVERS } from "./support/receivers.ts";
import { counting, gauges, START, start } from "./support/worker.ts";

test("a URL is read as psql reads it, and shown without its password", (t) => {
  for (const [url, target] of [
    ["postgres://u:hunter2@db/plant", "db:5432/plant"],
    ["postgresql://plant:hun@ter2@[::1]:6432", "[::1]:6432/plant"],
    ["postgres://u@/my%20plant?host=/run/postgresql", "unix:/run/postgresql/.s.PGSQL.5432/my plant"],
    ["postgres://%2Ftmp/plant", "unix:/tmp/.s.PGSQL.5432/plant"],
    [secret("DATABASE_URL"), "placeholder.invalid:5432/"],
  ])
    t.like(postgres(url), { target, faults: [] });
});

test("a wrong URL or option is a fault that quotes no password", (t) => {
  for (const [url, fault, options] of [
    ["mysql://u:hunter2@db/x", /must look like postgres:/],
    ["postgres://u:12/hunter2@db/x", /give a password with/],
    ["postgres://u:12?hunter2@db/x", /give a password with/],
    ["postgres://u:#hunter2@db/x", /give a password with/],
    ["postgres://db/x?sslmod=require", /"sslmod": did you mean "sslmode"/],
    ["postgres://db/x?sslmode=disable", /keep one/, { tls: {} }],
    ["postgres://db/x", /auth.password: must be text/, { auth: { username: "u" } }],
  ]) {
    const faults = postgres(url, options).faults.join();
    t.regex(faults, fault);
    t.notRegex(faults, /hunter2/);
  }
});

test("the stub shows what the view would, and another value for a key is refused", async (t) => {
  const database = new PostgresStub();
  const worker = await start(
    t,
    { gauges, out: postgres("postgres://db/x") },
    { network: { "tcp:db:5432": database } },
  );
  for (const value of [1, 1, 2]) {
    await worker.restart();
    await worker.call("gauges", [["v", value, { n: "1" }, { at: START, unit: "W" }]]);
    await worker.clock.advance("2s");
    t.deepEqual(await worker.account(), value === 1 ? { delivered: 1 } : { refused: 1 });
  }
  t.deepEqual(database.readings, [
    { time: START, job: "gauges", name: "v", labels: { n: "1" }, value: 1, unit: "W" },
  ]);
});

test("a database that refuses every row costs none, whatever else is sent meanwhile", async (t) => {
  const { model, network, output } = RECEIVERS.PostgreSQL();
  const meter = counting({ extra: 3 });
  const worker = await start(t, { meter: meter.job, out: output() }, { network });
  await worker.clock.advance("3s");
  model.refuses = () => true;
  await worker.clock.advance("5s");
  // Its series go stale, which queues withdrawals.
  worker.pause("meter");
  await worker.clock.advance("20m");
  model.refuses = () => false;
  await worker.clock.advance("30s");
  t.deepEqual(await worker.account(), { delivered: meter.taken });
  t.is(model.readings.length, meter.taken);
});

test("a trigger that lets only repeats through costs no reading", async (t) => {
  const { model, network, output } = RECEIVERS.PostgreSQL();
  const meter = counting({ extra: 3 });
  const worker = await start(t, { meter: meter.job, out: output() }, { network });
  await worker.clock.advance("3500ms");
  const newest = model.readings.at(-1).time;
  model.insert = (rows, store, stream) =>
    stream.write(rows.some(({ time }) => time > newest) ? model.error("P0001", "no") : store());
  await worker.clock.advance("2m");
  delete model.insert;
  await worker.settle();
  t.deepEqual(await worker.account(), { delivered: meter.taken });
});

test("a server that falls silent is given up, and the batch goes again", async (t) => {
  const { model, network, output } = RECEIVERS.PostgreSQL();
  const meter = counting();
  const worker = await start(t, { meter: meter.job, out: output({ requestTimeout: "5s" }) }, { network });
  await worker.clock.advance("3s");
  model.insert = () => {};
  await worker.clock.advance("10s");
  delete model.insert;
  await worker.settle();
  t.regex(worker.logged(/delivery/)[0], /db:5432.plant timed out after 5s/);
  t.deepEqual(await worker.account(), { delivered: meter.taken });
});
