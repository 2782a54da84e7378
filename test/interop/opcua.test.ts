import { X509Certificate } from "node:crypto";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { eventually, runCli, startWorker, tempFolder } from "../support/processes.ts";
import { asyncua } from "./opcua/server.ts";

const node = (name) => `nsu=urn:plant;s=Boiler.${name}`;
const jobFile = (options, more = "") => `import { pollOpcUa } from "pollwright/opcua";
  export default pollOpcUa({ ...${JSON.stringify({ requestTimeout: "30s", ...options })}, ${more} });`;
const trustOf = ({ folder }) => new X509Certificate(readFileSync(join(folder, "server.der"))).fingerprint256;
const LOGIN = { username: "reader", password: "s3cret" };

/** A worker whose jobs subscribe and poll, with an output that prints what the subscriber reads. */
async function watching(t, options) {
  const points = { celsius: node("Temp"), gone: node("Gone") };
  const cwd = tempFolder(t, {
    "jobs/polled.ts": jobFile({ ...options, points, every: "200ms", timeout: "30s" }),
    "jobs/pushed.ts": jobFile({
      ...options,
      points,
      every: "200ms",
      timeout: "30s",
      staleAfter: "1h",
      subscribe: true,
    }),
    "jobs/out.ts": `import { defineOutput } from "pollwright/outputs";
      export default defineOutput({ jobs: "pushed", send: (all) => all.forEach(({ value }) => console.error("sent", value)) });`,
  });
  const worker = await startWorker(t, [], { cwd, env: { HOME: cwd, XDG_CONFIG_HOME: cwd } });
  const shown = async () =>
    Array.from((await worker.scrape()).matchAll(/^celsius\{.*\} (\S+)$/gm), ([, value]) => value);
  const shows = (...values) =>
    eventually(async () => String(await shown()) === String(values), `celsius to be [${values}]`);
  return { worker, cwd, shows };
}

test("every type is read and written as asyncua holds it, and a bad node costs no other", async (t) => {
  const server = await asyncua(t);
  const { endpoint } = server;
  const names = ["Temp", "Float", "On", "Mode", "Debt", "Total", "Serviced", "Curve", "Range", "Gone"];
  const points = {
    ...Object.fromEntries(names.map((name) => [name, node(name)])),
    Label: { node: node("Label"), type: "string" },
    Name: { node: 'ns=2;s="DB1"."name; é"', type: "string" },
  };
  const after = `async after(values, { use: { device } }) {
    const write = (name, value) => device.write("ns=2;s=Boiler." + name, value).then(() => "ok", ({ message }) => message);
    const writes = [["Mode", 7], ["Debt", -(2n ** 62n)], ["Float", 1.5], ["On", false], ["Mode", 40000], ["Label", "x"], ["Gone", 1]];
    const answers = [];
    for (const [name, value] of writes) answers.push(await write(name, value));
    return { values, answers, mode: await device.read("ns=2;s=Boiler.Mode") };
  }`;
  const cwd = tempFolder(t, { "jobs/all.ts": jobFile({ endpoint, security: "none", points }, after) });
  const { stdout, stderr } = await runCli(t, ["invoke", "all"], { cwd });

  const { values, answers, mode } = JSON.parse(stdout || t.fail(stderr));
  t.deepEqual(values, {
    ...{ Temp: 21.5, Float: 0.25, On: true, Mode: -2, Debt: -5e9, Total: "18446744073709551615" },
    ...{
      Serviced: Date.UTC(2026, 0, 1) / 1000,
      Label: "hot",
      Name: "B7",
      Curve: null,
      Range: null,
      Gone: null,
    },
  });
  t.deepEqual(answers.slice(0, 4), ["ok", "ok", "ok", "ok"]);
  t.regex(answers[4], /does not fit its type, Int16/);
  t.regex(answers[6], /BadNodeIdUnknown/);
  t.is(mode, 7);
  const held = await Promise.all(["Debt", "Float", "On"].map((name) => server.ask("get", `Boiler.${name}`)));
  t.deepEqual(held, [String(-(2n ** 62n)), "1.5", "False"]);
  t.deepEqual(readdirSync(cwd), ["jobs"]);

  const browsed = await runCli(t, ["opcua", "browse", endpoint, "--security", "none", "--json"], { cwd });
  t.deepEqual(
    JSON.parse(browsed.stdout).find(({ type }) => type === "Int16"),
    { path: ["Boiler", "Boiler.Mode"], node: "ns=2;s=Boiler.Mode", type: "Int16", status: "Good", value: 7 },
  );
  t.regex(
    (await runCli(t, ["opcua", "browse", endpoint], { cwd })).stderr,
    /does not offer security "encrypt".*offers "none"/,
  );
});

test("each change is a reading, only Good values count, and an expired session is renewed", async (t) => {
  const server = await asyncua(t);
  const { worker, shows } = await watching(t, { endpoint: server.endpoint, security: "none" });
  await shows(21.5, 21.5);
  await server.ask("set", "Boiler.Temp", 1, "UncertainLastUsableValue");
  await shows();
  await server.ask("set", "Boiler.Temp", 2, "GoodClamped");
  await shows(2, 2);
  await Promise.all([3, 4, 5].map((value) => server.ask("set", "Boiler.Temp", value, "Good")));
  await worker.waitFor(/sent 3\n[^]*sent 4\n[^]*sent 5\n/);

  await server.ask("expire");
  await server.ask("set", "Boiler.Temp", 6, "Good");
  await shows(6, 6);
  await eventually(async () => (await server.ask("sessions")) === "1");
  t.is((await worker.stop()).code, 0);
  for (const line of worker.stdout.trim().split("\n")) t.notThrows(() => JSON.parse(line), line);
});

test("an encrypted session returns after a restart that moved the namespaces", async (t) => {
  const server = await asyncua(t, "secure", "Basic256Sha256_SignAndEncrypt");
  const { worker, cwd, shows } = await watching(t, {
    endpoint: server.endpoint,
    trust: trustOf(server),
    auth: LOGIN,
  });
  await shows(21.5, 21.5);
  await server.kill();
  await shows();
  await server.start("shifted");
  await server.ask("set", "Boiler.Temp", 30, "Good");
  await shows(30, 30);
  await worker.stop();
  t.notRegex(worker.stderr, /sent -1/);
  t.notRegex(worker.stdout, /s3cret/);
  t.deepEqual(readdirSync(cwd).sort(), [".pollwright", "jobs"]);
  t.deepEqual(readdirSync(join(cwd, ".pollwright/opcua")), ["certificate.der", "private-key.pem"]);
});

test("a server must be trusted, and takes a password or a certificate", async (t) => {
  const server = await asyncua(t, "secure", "Aes256Sha256RsaPss_SignAndEncrypt", "Aes128Sha256RsaOaep_Sign");
  const cwd = tempFolder(t);
  const browse = (flags, OPCUA_PASSWORD = "s3cret") =>
    runCli(t, ["opcua", "browse", server.endpoint, "nsu=urn:plant;s=Boiler", ...flags], {
      cwd,
      env: { OPCUA_PASSWORD },
    });
  const trust = ["--trust", trustOf(server)];
  const user = [
    "--certificate",
    join(server.folder, "user.der"),
    "--private-key",
    join(server.folder, "user.pem"),
  ];

  // As Windows saves it.
  writeFileSync(user[3], `\uFEFF${readFileSync(user[3], "utf8").replaceAll("\n", "\r\n")}`, "utf16le");
  const mismatched = await browse([...trust, ...user.with(3, join(server.folder, "server.pem"))]);
  t.regex(mismatched.stderr, /user\.der and .*server\.pem are not a certificate and its key/);

  const untrusted = await browse(["--username", "reader", "--trust", "0".repeat(64)]);
  t.is(untrusted.code, 1);
  t.true(untrusted.stderr.includes(`add trust: "${trustOf(server)}"`), untrusted.stderr);
  const certificate = readFileSync(join(cwd, ".pollwright/opcua/certificate.der"));
  t.regex(
    (await browse([...trust, "--username", "reader"], "wrong")).stderr,
    /BadUserAccessDenied.*check auth.*certificate\.der/,
  );
  for (const flags of [
    ["--username", "reader"],
    [...user, "--security", "sign"],
  ]) {
    const { stdout, stderr } = await browse([...trust, ...flags]);
    t.regex(stdout, /ns=2;s=Boiler\.Temp +Double +21\.5/, stderr);
  }
  t.deepEqual(readFileSync(join(cwd, ".pollwright/opcua/certificate.der")), certificate);
});

test("only a job that uses it needs the package, and the fault says how to install it", async (t) => {
  const cwd = tempFolder(t, {
    "hide.cjs": `const Module = require("node:module"), load = Module._load;
      Module._load = (name, ...rest) => load(name.replace("node-opcua", "missing"), ...rest);`,
    "plain/job.ts": 'import "pollwright/opcua"; export default { run() {} };',
    "plc/job.ts": jobFile({ endpoint: "opc.tcp://127.0.0.1", points: { celsius: "i=1" } }),
  });
  const check = (jobs) =>
    runCli(t, ["check", "--jobs", jobs], { cwd, env: { NODE_OPTIONS: "--require ./hide.cjs" } });
  t.is((await check("plain")).code, 0);
  t.regex((await check("plc")).stderr, /run "npm install node-opcua-client@2\.182"/);
});
