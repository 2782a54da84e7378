import { readFileSync } from "node:fs";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import test from "ava";
import { createWorker } from "../../src/index.ts";
import { postgres } from "../../src/outputs/index.ts";
import { recordingLogger } from "../../src/testing/recording-logger.ts";
import { listen } from "../http/support.ts";
import { gauges } from "../outputs/support/worker.ts";
import { eventually, ROOT, tempFolder } from "../support/processes.ts";
import { accountOf, drained } from "./outputs/account.ts";
import { postgresql, tlsFile } from "./outputs/postgresql.ts";

const AT = Date.parse("2025-06-01T12:00:00.123Z");
const SAMPLE = readFileSync(join(ROOT, "test/fixtures/postgres-schema-1.sql"), "utf8");

async function started(t, options) {
  const server = await postgresql(t, options);
  await server.start();
  return server;
}

/** A worker with this output. */
async function sender(t, url, options) {
  const [logs, out] = [[], postgres(url, { sendEvery: 100, ...options })];
  const log = recordingLogger(logs);
  const worker = createWorker({
    jobs: { gauges, out },
    dataDir: tempFolder(t),
    log,
    grace: 0,
    processMetrics: false,
  });
  await worker.start();
  t.teardown(() => worker.stop());
  const scraped = { scrape: () => worker.metrics() };
  const give = (readings = [["v", 1]]) => worker.call("gauges", readings);
  return {
    give,
    account: () => accountOf(scraped),
    drained: () => drained(scraped),
    stop: () => worker.stop(),
    send: (readings) => give(readings).then(() => drained(scraped)),
    complaint: (pattern) => eventually(() => logs.find(({ msg }) => pattern.test(msg))?.msg, String(pattern)),
  };
}

test.serial("values, times and labels are stored exactly, and a key keeps its first value", async (t) => {
  const { url, sql } = await started(t);
  const workers = await Promise.all([1, 2, 3].map(() => sender(t, url(), { labels: { site: "north" } })));
  const labels = { room: `it's "é" \\ {a,b} 😀\n` };
  const values = [0.1 + 0.2, -0, 5e-324, 1.7976931348623157e308, -Infinity];
  const readings = values.map((value, n) => ["v", value, labels, { at: AT + n, unit: "W" }]);
  // All three make the tables at once.
  for (const account of await Promise.all(workers.map(({ send }) => send(readings))))
    t.deepEqual(account, { delivered: 5 });
  const [{ send, complaint }] = workers;
  t.deepEqual(
    await send([
      ["v", 7, labels, { at: AT, unit: "W" }],
      ["w", 8],
    ]),
    { delivered: 6, refused: 1 },
  );
  await complaint(/another value/);
  t.deepEqual(
    await sql("select time, job, name, labels, value, unit from readings where name = 'v' order by time"),
    values.map((value, n) => ({
      ...{ time: new Date(AT + n), job: "gauges", name: "v" },
      ...{ labels: { ...labels, site: "north" }, value, unit: "W" },
    })),
  );
  t.is((await sql("select id from pollwright_series")).length, 2);

  t.deepEqual(
    await send([
      ["w", 1, { bad: "\0" }],
      ["x", 2],
    ]),
    { delivered: 7, refused: 2 },
  );
  await sql("alter table pollwright_samples add check (value <> 13)");
  t.deepEqual(
    await send([
      ["y", 13],
      ["z", 14],
    ]),
    { delivered: 8, refused: 3 },
  );
  await sql("truncate pollwright_series, pollwright_samples");
  await send([["z", 15]]);
  t.deepEqual(await sql("select value from readings"), [{ value: 15 }]);
});

test.serial("each reading is stored once, though answers are lost and the server crashes", async (t) => {
  const server = await started(t);
  let inserts = 0;
  const proxy = createServer((client) => {
    const upstream = connect(server.port, "127.0.0.1");
    client.pipe(upstream);
    upstream.on("data", (data) =>
      data.includes("added") && ++inserts % 3 === 1 ? upstream.destroy() : client.write(data),
    );
    for (const socket of [client, upstream])
      socket.on("error", () => {}).on("close", () => [client, upstream].forEach((each) => each.destroy()));
  });
  const { give, drained, stop } = await sender(
    t,
    `postgres://admin@127.0.0.1:${await listen(t, proxy)}/postgres`,
  );
  for (let round = 0; round < 6; round++) {
    await give(Array.from({ length: 500 }, (_, n) => ["v", 500 * round + n, { n }, { at: AT + round }]));
    if (round === 3) await server.stop("SIGQUIT").then(server.start);
    t.deepEqual(await drained(), { delivered: 500 * (round + 1) });
  }
  await stop();
  t.true(inserts >= 9);
  t.deepEqual(
    await server.sql("select count(*)::int as rows, count(distinct value)::int as values from readings"),
    [{ rows: 3000, values: 3000 }],
  );
});

test.serial("tables of version 1 are carried on, and newer ones are left untouched", async (t) => {
  const { url, sql } = await started(t);
  await sql(SAMPLE);
  const first = await sender(t, url());
  const reading = (value, at) => ["watts", value, { phase: "1" }, { at, unit: "W" }];
  t.deepEqual(await first.send([reading(230.5, AT), reading(231, AT + 1000)]), { delivered: 2 });
  const counts =
    "select count(*)::int as rows, (select count(*)::int from pollwright_series) as series from readings";
  t.deepEqual(await sql(counts), [{ rows: 2, series: 1 }]);

  await sql("update pollwright_schema set version = 2");
  for (const { give, complaint, account } of [first, await sender(t, url())]) {
    await give();
    await complaint(/tables have version 2.*upgrade/);
    t.like(await account(), { queued: 1, refused: undefined });
  }
  t.deepEqual(await sql(counts), [{ rows: 2, series: 1 }]);
});

test.serial("a missing database, right or partition is named, and nothing is lost", async (t) => {
  const { url, sql } = await started(t);
  await sql("create role plant login");
  const partitioned = SAMPLE.replace("time));", "time)) partition by range (time);").replace(
    /insert into pollwright_samples.*/,
    "",
  );
  const mends = [
    [/database "site" does not exist: make it/, "create database site", "postgres"],
    [/permission denied for schema public: grant/, partitioned],
    [
      /permission denied for table pollwright_\w+: grant/,
      "grant select, insert on all tables in schema public to plant",
    ],
    [/no partition/, "create table rest partition of pollwright_samples default"],
  ];
  for (const [complaint, mend, database = "site"] of mends) {
    const worker = await sender(t, url("plant", "site"));
    await worker.give();
    await worker.complaint(complaint);
    t.deepEqual(await worker.account(), { queued: 1 });
    await sql(mend, database);
    if (mend.includes("rest")) t.deepEqual(await worker.drained(), { delivered: 1 });
    await worker.stop();
  }
});

test.serial("it logs in with each kind of password, over TLS, by certificate and on a socket", async (t) => {
  const hba = ["hostnossl all scram all reject", "host all scram all scram-sha-256", "host all old all md5"];
  hba.push('hostssl all "Pollwright test client" all cert');
  const { url, sql, cwd, port } = await started(t, { hba, ssl: true });
  const password = "p@ss/w:rd#é 1%";
  await sql(`create role scram superuser login password '${password}'; set password_encryption = md5;
    create role old superuser login password 'old-one'; create role "Pollwright test client" superuser login`);
  const [auth, trustRoots] = [{ username: "scram", password }, tlsFile("root.pem")];
  const certificate = `sslcert=${tlsFile("client.pem")}&sslkey=${tlsFile("client.key")}`;
  for (const [address, options] of [
    [url(`scram:${encodeURIComponent(password)}`)],
    [`${url()}?sslmode=require&connect_timeout=30`, { auth }],
    [`${url()}?channel_binding=require&sslrootcert=${trustRoots}`, { auth }],
    [url(), { auth, tls: { trustRoots } }],
    [`${url("old:old-one")}?sslmode=disable`],
    [`${url("Pollwright%20test%20client")}?sslmode=verify-full&sslrootcert=${trustRoots}&${certificate}`],
    [`postgresql://admin@/postgres?host=${cwd}&port=${port}`],
  ])
    t.deepEqual(await (await sender(t, address, options)).send(), { delivered: 1 }, address);

  for (const [complaint, address, options] of [
    [/password authentication failed.*check the user name/, url("scram:wrong-one")],
    [/asks for a password/, url("scram")],
    [/no encryption.*pg_hba/, `${url()}?sslmode=disable`, { auth }],
    [/trust roots/, `${url()}?sslmode=verify-full`],
    [/altnames/, url(), { tls: { trustRoots, hostname: "other.test" } }],
    [/offers no TLS/, `${(await started(t)).url()}?sslmode=require`],
  ]) {
    const worker = await sender(t, address, options);
    await worker.give();
    t.notRegex(await worker.complaint(complaint), /wrong-one/);
  }
});
