import { createSocket } from "node:dgram";
import { once } from "node:events";
import { chmodSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import test from "ava";
import { parseSavedWalk } from "../../src/protocols/snmp/agent/saved-walk.ts";
import {
  eventually,
  freePort,
  ROOT,
  runCli,
  start,
  startCli,
  startWorker,
  tempFolder,
} from "../support/processes.ts";
import { startPrometheus } from "./prometheus/server.ts";

const DIGESTS = {
  md5: "MD5",
  sha1: "SHA",
  sha224: "SHA-224",
  sha256: "SHA-256",
  sha384: "SHA-384",
  sha512: "SHA-512",
};
const CIPHERS = {
  des: "DES",
  aes128: "AES",
  aes192: "AES-192",
  aes256: "AES-256",
  aes192c: "AES-192-C",
  aes256c: "AES-256-C",
};
const [authPassword, privPassword] = ["an-auth-password", "a-priv-password"];
const USERS = [
  { name: "nobody" },
  ...Object.keys(DIGESTS).flatMap((auth) => [
    { name: auth, auth, authPassword },
    ...Object.keys(CIPHERS).map((priv) => ({
      name: `${auth}-${priv}`,
      auth,
      authPassword,
      priv,
      privPassword,
    })),
  ]),
];
const UPS = {
  "2.1.0": 2,
  "2.3.0": 40,
  "2.4.0": 95,
  "2.5.0": 543,
  "2.7.0": 25,
  "3.3.1.3.1": 230,
  "4.1.0": 3,
  "4.4.1.4.1": 800,
  "4.4.1.5.1": 30,
  "6.1.0": 0,
};

const freeUdpAddress = async () => `127.0.0.1:${await freePort()}`;

/** One of Net-SNMP's programs, with no MIBs, settings or state from this machine. */
function netSnmp(t, command, args) {
  const cwd = tempFolder(t);
  return start(t, command, args, { cwd, env: { MIBS: "", SNMPCONFPATH: cwd, SNMP_PERSISTENT_DIR: cwd } });
}

async function startSnmpd(t, address) {
  const config = [
    "rwcommunity public 127.0.0.1\nsysName plant-room",
    ...USERS.map(({ name, auth, priv }) => [
      `createUser ${name}${auth ? ` ${DIGESTS[auth]} ${authPassword}` : ""}${priv ? ` ${CIPHERS[priv]} ${privPassword}` : ""}`,
      `rwuser ${name} ${priv ? "priv" : auth ? "auth" : "noauth"}`,
    ]).flat(),
    ...Object.entries(UPS).map(([oid, value]) => `override .1.3.6.1.2.1.33.1.${oid} integer ${value}`),
  ];
  const file = join(tempFolder(t, { "agent.conf": `${config.join("\n")}\n` }), "agent.conf");
  const agent = netSnmp(t, "/usr/sbin/snmpd", [
    "-f",
    "-Le",
    "-C",
    "-c",
    file,
    "-I",
    "-smux",
    `udp:${address}`,
  ]);
  await agent.waitFor(/NET-SNMP version/);
  return agent;
}

const folderWith = (t, source) =>
  tempFolder(t, {
    "jobs/it.ts": `import { defineJob } from "pollwright"; import { pollSnmp, snmp } from "pollwright/snmp"; export default ${source};`,
  });

test("snmpd is read and written in each version, with each digest and cipher, and wrong keys are explained", async (t) => {
  const address = await freeUdpAddress();
  await startSnmpd(t, address);
  const good = [{ version: "1" }, { version: "2c" }, ...USERS.map((user) => ({ user }))];
  const strong = USERS.find(({ name }) => name === "sha1-aes256");
  const bad = [{ name: "stranger" }, { authPassword: "another-password" }, { priv: "aes256c" }].map(
    (change) => ({ user: { ...strong, ...change } }),
  );
  // The last gets no answer, and so waits out its timeout.
  const logins = [...good, ...bad].map((login) => ({
    ...login,
    requestTimeout: login === bad.at(-1) ? "10s" : "1m",
  }));
  const cwd = folderWith(
    t,
    `defineJob({
      timeout: "5m",
      use: Object.fromEntries(${JSON.stringify(logins)}.map((login, at) => ["d" + at, snmp("${address}", login)])),
      async run({ use }) {
        const results = [];
        for (let at = 0; at < ${logins.length}; at++) {
          const device = use["d" + at];
          results.push(await device.set({ oid: "sysLocation", value: "shelf " + at })
            .then(async () => (await device.walk("1.3.6.1.2.1.1")).slice(4, 6).map(({ value }) => value), ({ message }) => message));
        }
        return results;
      },
    })`,
  );
  const { stdout, stderr } = await runCli(t, ["invoke", "it"], { cwd });
  const results = JSON.parse(stdout || t.fail(stderr));
  t.deepEqual(
    results.slice(0, good.length),
    good.map((_, at) => ["plant-room", `shelf ${at}`]),
  );
  [/knows no user/, /authPassword or auth is wrong/, /try priv "aes256"/].forEach((message, at) =>
    t.regex(results[good.length + at], message),
  );
});

test("the profiles read snmpd through its restart, promtool accepts them, and each panel and alert finds its data", async (t) => {
  const address = await freeUdpAddress();
  const agent = await startSnmpd(t, address);
  const options = {
    endpoint: address,
    user: USERS.at(-1),
    every: "1s",
    requestTimeout: "10s",
    staleAfter: "5s",
    profiles: ["system", "interfaces", "host", "ups"],
  };
  const worker = await startWorker(t, [], { cwd: folderWith(t, `pollSnmp(${JSON.stringify(options)})`) });
  const prometheus = await startPrometheus(t, [worker.url]);
  const memory = 1024 * /MemTotal: +(\d+)/.exec(readFileSync("/proc/meminfo", "utf8"))[1];
  t.deepEqual(await prometheus.numbers("host_memory_bytes"), [memory]);
  t.deepEqual(await prometheus.numbers('interface_up{interface="lo"}'), [1]);
  t.deepEqual(await prometheus.numbers("ups_battery_voltage_volts"), [54.3]);

  const read = (name) => readFileSync(join(ROOT, "dashboards", name), "utf8");
  for (const { title, targets = [] } of JSON.parse(read("snmp.json")).panels)
    for (const { expr } of targets)
      await t.notThrowsAsync(
        prometheus.numbers(
          expr.replace(/\$job_name|\$interface/g, ".*").replace(/\$__(range|rate_interval)/g, "1m"),
        ),
        title,
      );
  for (const name of new Set(read("alerts.yaml").match(/\b(interface|ups)_\w+/g)))
    await t.notThrowsAsync(prometheus.numbers(name));
  const lines = await eventually(async () =>
    (await worker.scrape()).match(/^(# \w+ )?(system|interface|host|ups)_.*\n/gm),
  );
  const readings = lines.join("");
  const file = join(tempFolder(t, { readings }), "readings");
  t.like(await start(t, "sh", ["-c", 'promtool check metrics < "$0"', file]).exited, { code: 0, stderr: "" });

  // It keeps no state, so it comes back with another engine id.
  await agent.stop();
  await eventually(async () => !(await worker.scrape()).includes("ups_alarms"));
  await startSnmpd(t, address);
  t.truthy(await eventually(async () => (await worker.scrape()).includes("ups_alarms")));
});

/** Strings are printed in hexadecimal, so that nothing is lost. */
async function theirWalk(t, args) {
  const { code, stdout, stderr } = await netSnmp(t, "snmpbulkwalk", [
    "-Onx",
    "-t30",
    "-r0",
    "-Cr50",
    ...args,
    ".1",
  ]).exited;
  t.is(code, 0, stderr);
  return parseSavedWalk(stdout, "snmpbulkwalk");
}

async function ourWalk(t, args, env) {
  const { code, stdout, stderr } = await runCli(
    t,
    ["snmp", "walk", "--json", "--request-timeout", "30s", ...args],
    { env },
  );
  t.is(code, 0, stderr);
  return stdout;
}

test("our walks of snmpsim's recordings equal snmpbulkwalk's, by community and by context", async (t) => {
  const recording = (name) =>
    gunzipSync(readFileSync(`/usr/share/doc/snmpsim/examples/data/recorded/${name}-full-walk.snmprec.gz`));
  const folder = tempFolder(t, {
    "data/linux.snmprec": recording("linux"),
    "data/winxp.snmprec": recording("winxp"),
  });
  chmodSync(folder, 0o777);
  const address = await freeUdpAddress();
  const asNobody = process.getuid() === 0 ? ["--process-user=nobody", "--process-group=nogroup"] : [];
  const user = ["--v3-user=sim", `--v3-auth-key=${authPassword}`, "--v3-auth-proto=MD5"];
  const places = [
    `--data-dir=${folder}/data`,
    `--cache-dir=${folder}/cache`,
    `--agent-udpv4-endpoint=${address}`,
  ];
  await start(t, "snmpsimd", [...asNobody, ...user, ...places, "--logging-method=stderr"]).waitFor(
    /Listening at/,
  );

  for (const [name, login] of [
    ["linux", ["--community", "linux"]],
    ["winxp", ["--user", "sim", "--auth", "md5", "--context", "winxp"]],
  ]) {
    const ours = parseSavedWalk(
      await ourWalk(t, [address, ...login], { SNMP_AUTH_PASSWORD: authPassword }),
      "ours",
    );
    t.true(ours.length > 2000);
    t.deepEqual(ours, await theirWalk(t, ["-v2c", "-c", name, address]));
  }
});

test("Net-SNMP reads from our simulated agent the walk that it was given, in each version", async (t) => {
  const saved = gunzipSync(
    readFileSync("/usr/share/doc/snmpsim/examples/data/recorded/winxp-full-walk.snmprec.gz"),
  );
  const cwd = tempFolder(t, { saved });
  const args = [
    "snmp",
    "simulate",
    "saved",
    "--listen",
    "0",
    "--user",
    "me",
    "--auth",
    "sha256",
    "--priv",
    "aes128",
  ];
  const env = { SNMP_AUTH_PASSWORD: authPassword, SNMP_PRIV_PASSWORD: privPassword };
  const [address] = await startCli(t, args, { cwd, env }).waitFor(/udp:\S+(?=\n)/);
  const still = (varbinds) => varbinds.filter(({ oid }) => oid.join(".") !== "1.3.6.1.2.1.1.3.0");
  const expected = still(parseSavedWalk(String(saved), "saved"));
  const v3 = ["-v3", "-lauthPriv", "-ume", "-aSHA-256", "-A", authPassword, "-xAES", "-X", privPassword];
  for (const login of [["-v2c", "-cpublic"], v3])
    t.deepEqual(still(await theirWalk(t, [...login, address])), expected);
  const { stdout } = await netSnmp(t, "snmpwalk", ["-v1", "-cpublic", "-Onx", "-t30", address, ".1"]).exited;
  t.deepEqual(still(parseSavedWalk(stdout, "snmpwalk")), expected);
});

test("a reply from another address is taken only with anySource", async (t) => {
  const [, agentPort] = await startCli(t, ["snmp", "simulate", "--listen", "0"]).waitFor(/:(\d+)\n/);
  const [listener, sender] = [createSocket("udp4"), createSocket("udp4")];
  t.teardown(() => [listener, sender].forEach((socket) => socket.close()));
  let client;
  listener.on(
    "message",
    (bytes, from) => ((client = from), sender.send(bytes, Number(agentPort), "127.0.0.1")),
  );
  sender.on("message", (bytes) => sender.send(bytes, client.port, client.address));
  await once(listener.bind(0, "127.0.0.1"), "listening");
  const front = `127.0.0.1:${listener.address().port}`;
  await once(sender.bind(0, "127.0.0.2"), "listening");
  const invoke = (options) =>
    runCli(t, ["invoke", "it"], {
      cwd: folderWith(
        t,
        `pollSnmp(${JSON.stringify({ endpoint: front, points: { name: "sysName" }, ...options })})`,
      ),
    });
  t.deepEqual(JSON.parse((await invoke({ anySource: true, requestTimeout: "20s" })).stdout), {
    name: "demo-switch",
  });
  t.regex((await invoke({ requestTimeout: "500ms" })).stderr, /no answer from/);
});
