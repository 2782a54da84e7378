import { chmodSync, chownSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import pg from "pg";
import { eventually, freePort, ROOT, start, tempFolder } from "../../support/processes.ts";

export const tlsFile = (name) => join(ROOT, "test/fixtures/tls", name);
/** It refuses to run as root. */
const OWNER = process.getuid() === 0 ? { uid: 65534, gid: 65534 } : {};

/** Debian's server, with the superuser `admin`. `hba` goes before the rule that trusts everybody. */
export async function postgresql(t, { hba = [], ssl = false } = {}) {
  const bin = join("/usr/lib/postgresql", readdirSync("/usr/lib/postgresql").sort().at(-1), "bin");
  let server;
  // Killed, it would leave its shared memory behind.
  const stop = (signal = "SIGINT") => server?.stop(signal);
  const [cwd, port] = [tempFolder(t), await freePort()];
  const own = (path, text) => {
    if (text) writeFileSync(path, text);
    if (OWNER.uid) chownSync(path, OWNER.uid, OWNER.gid);
    chmodSync(path, text ? 0o600 : 0o700);
  };
  own(cwd);
  const options = { cwd, ...OWNER, env: { LC_ALL: "C" } };
  const made = await start(t, join(bin, "initdb"), ["-NU", "admin", "-E", "UTF8", "data"], options).exited;
  if (made.code !== 0) throw new Error(made.stderr);
  own(join(cwd, "data/pg_hba.conf"), [...hba, "local all all trust", "host all all all trust"].join("\n"));
  for (const [name, source] of Object.entries({
    "server.crt": "server.pem",
    "server.key": "server.key",
    "root.pem": "root.pem",
  }))
    own(join(cwd, "data", name), readFileSync(tlsFile(source)));

  async function sql(text, database = "postgres") {
    const client = new pg.Client({ host: cwd, port, user: "admin", database, ssl: false });
    await client.connect();
    return [await client.query(text).finally(() => client.end())].flat().at(-1).rows;
  }
  const url = (user = "admin", path = "postgres") => `postgres://${user}@127.0.0.1:${port}/${path}`;
  return {
    ...{ bin, cwd, port, sql, url, stop },
    async start() {
      const settings = [`--ssl=${ssl}`, "--ssl_ca_file=root.pem", "--fsync=off"];
      server = start(
        t,
        join(bin, "postgres"),
        ["-Ddata", "-h127.0.0.1", `-p${port}`, `-k${cwd}`, ...settings],
        options,
      );
      t.teardown(() => stop("SIGQUIT"));
      await Promise.race([eventually(() => sql("select 1")), server.waitFor(/$never/)]);
    },
    output: () => `postgres("${url()}")`,
    stored: async () =>
      (await sql("select time, value from readings where name = 'count'")).map(({ time, value }) => [
        +time,
        value,
      ]),
  };
}
