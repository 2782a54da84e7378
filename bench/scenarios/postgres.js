import { execFileSync } from "node:child_process";
import { chownSync, cpSync, existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { atLeast, compare, printRows } from "../support/figures.js";
import { exitForWantOf, resultOf, scratchFolder, startWorker } from "../support/processes.js";

const VERSIONS = "/usr/lib/postgresql";
/** It refuses to run as root. */
const OWNER = process.getuid() === 0 ? { uid: 65534, gid: 65534 } : {};

/** Debian's server with its default settings, on a socket in a folder of its own. */
function startServer() {
  if (!existsSync(VERSIONS)) exitForWantOf("postgresql");
  const [bin, cwd] = [join(VERSIONS, readdirSync(VERSIONS).sort().at(-1), "bin"), scratchFolder()];
  if (OWNER.uid) chownSync(cwd, OWNER.uid, OWNER.gid);
  const run = (name, ...args) =>
    execFileSync(join(bin, name), args, { cwd, ...OWNER, env: {}, encoding: "utf8" });
  run("initdb", "-NU", "admin", "-A", "trust", "-E", "UTF8", "data");
  run("pg_ctl", "-Ddata", "-llog", "-o", `-h '' -k ${cwd}`, "start");
  process.prependListener("exit", () => run("pg_ctl", "-Ddata", "-mimmediate", "stop"));
  return {
    url: `postgres://admin@/postgres?host=${cwd}`,
    sql: (text) => run("psql", "-qAt", "-h", cwd, "-Uadmin", "postgres", "-c", text),
  };
}

/** A minute's backlog of 10,000 series drains while the jobs go on, beside COPY of the same rows into the same table. */
export async function postgres({ runs }) {
  const { url, sql } = startServer();
  const DATA_DIR = scratchFolder();
  await resultOf("backlog.js", { DATA_DIR, OUTAGE: 60_000 });
  const rows = await compare(runs, {
    async Pollwright() {
      const copy = scratchFolder();
      cpSync(DATA_DIR, copy, { recursive: true, filter: (path) => !path.endsWith("lock") });
      sql(
        "set client_min_messages = error; drop table if exists pollwright_schema, pollwright_series, pollwright_samples cascade",
      );
      const worker = await startWorker("outputs", { RECEIVER: url, POLLWRIGHT_DATA_DIR: copy });
      const status = async () =>
        (await (await fetch(`http://127.0.0.1:${worker.port}/api/jobs?limit=0`)).json()).outputs[0];
      const began = performance.now();
      while ((await status()).queuedReadings > 30_000) await sleep(100);
      const aSecond = (1000 * (await status()).outcomes.delivered) / (performance.now() - began);
      await worker.stop();
      const size = "select pg_total_relation_size('pollwright_samples') / count(*) from pollwright_samples";
      return { aSecond, bytesOnDisk: Number(sql(size)) };
    },
    "psql, COPY"() {
      const count = Number(sql("select count(*) from pollwright_samples"));
      sql("\\copy pollwright_samples to rows");
      sql("truncate pollwright_samples");
      const began = performance.now();
      sql("\\copy pollwright_samples from rows");
      return { aSecond: (1000 * count) / (performance.now() - began) };
    },
  });
  printRows(rows, ["aSecond", "bytesOnDisk"]);
  atLeast("rows a second", rows.Pollwright.aSecond, 50_000);
}
