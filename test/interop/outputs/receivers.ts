import { spawnSync } from "node:child_process";
import { chmodSync } from "node:fs";
import { eventually, freePort, start, tempFolder } from "../../support/processes.ts";

// Each receiver can be stopped and started again on the same port and data.
// `held` gives the values of a name, keyed as in the models: by name, label `n` and time.

const getJson = async (url, query) => (await fetch(`${url}?${new URLSearchParams(query)}`)).json();

const keyed = (name, rows) => new Map(rows.map(([n, time, value]) => [`${name} ${n ?? ""} ${time}`, value]));

function receiver(t, [command, ...args], { files, isReady, ...rest }) {
  const cwd = tempFolder(t, files);
  let server;
  return {
    ...rest,
    cwd,
    /** The series `count`, as [time, value] pairs. */
    stored: async () =>
      [...(await rest.held("count"))].map(([key, value]) => [Number(key.split(" ")[2]), value]),
    async start() {
      server = start(t, command, args, { cwd });
      await Promise.race([
        eventually(() => isReady(server), `${command} to start`),
        server.waitFor(/$never/),
      ]);
    },
    stop: () => server.stop(),
  };
}

export async function prometheus(t, config = {}) {
  const address = `127.0.0.1:${await freePort()}`;
  const url = `http://${address}`;
  const query = async (query) => (await getJson(`${url}/api/v1/query`, { query })).data.result;
  const flags = ["--config.file=p.yml", "--storage.tsdb.path=data", "--web.enable-remote-write-receiver"];
  return receiver(t, ["prometheus", ...flags, `--web.listen-address=${address}`], {
    files: { "p.yml": JSON.stringify(config) },
    isReady: async () => (await fetch(`${url}/-/ready`)).ok,
    output: (options = "{}") => `remoteWrite("${url}/api/v1/write", ${options})`,
    url,
    query,
    held: async (name) =>
      keyed(
        name,
        (await query(`${name}[1d]`)).flatMap(({ metric, values }) =>
          values.map(([seconds, value]) => [metric.n, Math.round(seconds * 1000), Number(value)]),
        ),
      ),
  });
}

export async function victoriaMetrics(t) {
  const address = `127.0.0.1:${await freePort()}`;
  const url = `http://${address}`;
  return receiver(t, ["victoria-metrics", "-storageDataPath=data", `-httpListenAddr=${address}`], {
    isReady: async () => (await fetch(`${url}/health`)).ok,
    output: () => `remoteWrite("${url}/api/v1/write")`,
    url,
    async held(name) {
      await fetch(`${url}/internal/force_flush`);
      const lines = (await (await fetch(`${url}/api/v1/export?match[]=${name}`)).text()).trim().split("\n");
      // A stale marker is exported as NaN or null.
      const series = lines.map((line) => JSON.parse(line.replaceAll("NaN", "null")));
      const rows = series.flatMap(({ metric, timestamps, values }) =>
        timestamps.map((time, at) => [metric.n, time, values[at]]),
      );
      return keyed(
        name,
        rows.filter(([, , value]) => value !== null),
      );
    },
  });
}

export async function influxdb(t) {
  const address = `127.0.0.1:${await freePort()}`;
  const url = `http://${address}`;
  const config = `reporting-enabled=false\nbind-address="127.0.0.1:${await freePort()}"
    [meta]\ndir="meta"\n[data]\ndir="data"\nwal-dir="wal"\n[http]\nbind-address="${address}"`;
  const query = async (q) =>
    (await getJson(`${url}/query`, { q, db: "test", epoch: "ms" })).results[0].series;
  return receiver(t, ["influxd", "run", "-config", "i.conf"], {
    files: { "i.conf": config },
    isReady: async () => (await fetch(`${url}/query?q=CREATE DATABASE test`, { method: "POST" })).ok,
    output: () => `influx("${url}/write?db=test")`,
    url,
    query,
    async held(name) {
      const [{ values = [] } = {}] = (await query(`SELECT value, n FROM "${name}"`)) ?? [];
      return keyed(
        name,
        values.map(([time, value, n]) => [n, time, value]),
      );
    },
  });
}

/** The user `me` has the password `right`. A subscriber with a lasting session collects what is published. */
export async function mosquitto(t, { settings = "", acl = "topic readwrite #" } = {}) {
  const port = await freePort();
  const config = `listener ${port} 127.0.0.1\nuser root\npassword_file users\nacl_file acl\npersistence true
max_queued_messages 100000\n${settings}\n`;
  const login = ["-h", "127.0.0.1", "-p", String(port), "-u", "me", "-P", "right"];
  const messages = [];
  /** Collects for a second. */
  async function collect() {
    const args = [...login, "-c", "-i", "test", "-q", "1", "-t", "#", "-W", "1", "-F", "%t %p"];
    const { stdout } = await start(t, "mosquitto_sub", args).exited;
    messages.push(
      ...Array.from(stdout.matchAll(/^(\S+) (.*)$/gm), ([, topic, payload]) => ({ topic, payload })),
    );
    return messages;
  }
  const broker = receiver(t, ["mosquitto", "-c", "m.conf"], {
    files: { "m.conf": config, users: "me:right\n", acl: `user me\n${acl}\n` },
    isReady: ({ stderr }) => /running/.test(stderr) && collect(),
    output: (options = "{}", password = "right") =>
      `mqtt("mqtt://me:${password}@127.0.0.1:${port}", ${options})`,
    port,
    url: `mqtt://me:right@127.0.0.1:${port}`,
    login,
    collect,
    async held(name) {
      const runs = (await collect()).filter(({ topic }) => /^pollwright\/\w+$/.test(topic));
      const rows = runs.flatMap(({ payload }) => {
        const { time, readings } = JSON.parse(payload);
        const own = Object.entries(readings).filter(([key]) => key.split("{")[0] === name);
        return own.map(([key, value]) => [/\bn="(.*?)"/.exec(key)?.[1], time, value]);
      });
      return keyed(name, rows);
    },
  });
  chmodSync(broker.cwd, 0o777);
  t.is(spawnSync("mosquitto_passwd", ["-U", "users"], { cwd: broker.cwd }).status, 0);
  return broker;
}
