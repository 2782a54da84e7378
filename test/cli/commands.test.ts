import { join } from "node:path";
import test from "ava";
import { ROOT, runCli, startCli, startWorker, tempFolder } from "../support/processes.ts";

const job = (body) => `import { defineJob, JobError } from "pollwright"; import * as z from "zod";
export default defineJob({ ${body} });`;

const project = (t, files) => ({
  cwd: tempFolder(t, {
    "jobs/tick.ts": job(
      `every: "15m", align: true, run() { console.log("chatter"); return { big: 2n ** 60n }; }`,
    ),
    "jobs/set.ts": job(`input: z.object({ to: z.number() }), run() { throw new JobError("LOCKED", "no"); }`),
    ...files,
  }),
});

test.serial("invoke prints the result alone, and its exit code says what went wrong", async (t) => {
  const invoke = (...args) => runCli(t, ["invoke", ...args], project(t));
  t.like(await invoke("tick"), { code: 0, stdout: '{"big":"1152921504606846976"}\n', stderr: "chatter\n" });
  for (const [args, code, message] of [
    [["set", "--input", '{"to":1}'], 1, /^error: job "set" failed: no \(LOCKED\)\n$/],
    [["set", "--input", '{"to":"x"}'], 2, /invalid input: to: /],
    [["set"], 2, /invalid input: none was given \(expected object.*such as \{\}/],
    [["set", "--input", "{to}"], 2, /--input is not JSON/],
    [["tik"], 2, /did you mean "tick"/],
  ]) {
    const result = await invoke(...args);
    t.like(result, { code, stdout: "" });
    t.regex(result.stderr, message);
  }
});

test.serial("check prints schedules and the next runs", async (t) => {
  const { stdout } = await runCli(t, ["check"], project(t));
  t.regex(
    stdout,
    /tick \(jobs\/tick.ts\)\n {2}every 15m, timeout 30s\n {2}next: \S+:(00|15|30|45):00.000Z, /,
  );
  t.regex(stdout, /2 jobs, no faults\n$/);
  const { jobs } = JSON.parse((await runCli(t, ["check", "--json"], project(t))).stdout);
  t.like(jobs, [{ name: "set", schedule: null }, { name: "tick" }]);
});

test.serial(
  "check and run find a syntax error in a thread's module, and a name from the wrong entry point",
  async (t) => {
    const cwd = tempFolder(t, {
      "jobs/a.ts": `import { thread } from "pollwright";
      ${job(`use: { math: thread(new URL("./_math.ts", import.meta.url)) }, run() {}`)}`,
      "jobs/_math.ts": "export function peak( {",
      "jobs/b.ts": `import { modbus } from "pollwright"; export default modbus;`,
    });
    for (const args of [["check"], ["run", "--listen", "127.0.0.1:0"]]) {
      const { code, stderr } = await runCli(t, args, { cwd });
      t.is(code, 2);
      t.regex(stderr, /^error: jobs\/a.ts: cannot load the thread's module .*syntax error at \S+_math.ts:1/m);
      t.regex(stderr, /^error: jobs\/b.ts: .*'modbus'.*pollwright\/modbus/m);
    }
  },
);

test.serial(
  "an empty variable does not hide .env, and a number in POLLWRIGHT_PORT draws a warning",
  async (t) => {
    const cwd = tempFolder(t, {
      ".env": "POLLWRIGHT_JOBS=a\nPOLLWRIGHT_PORT=9000",
      "a/a.js": job("run() {}"),
    });
    const { stdout, stderr } = await runCli(t, ["check"], { cwd, env: { POLLWRIGHT_JOBS: "" } });
    t.regex(stdout, /^a /);
    t.regex(stderr, /^warning: POLLWRIGHT_PORT is not a setting.*did you mean POLLWRIGHT_LISTEN/);
  },
);

test.serial("bad jobs and a port in use stop start-up together, with no stack trace", async (t) => {
  const { port } = await startWorker(t, [], project(t));
  const broken = project(t, { "jobs/a.ts": "export default {", "jobs/b.ts": job(`every: "1x", run() {}`) });
  const { code, stderr } = await runCli(t, ["run", "--listen", `127.0.0.1:${port}`], broken);
  t.is(code, 2);
  t.regex(
    stderr,
    /^error: jobs\/a.ts: .*syntax error[^]*\nerror: jobs\/b.ts: every: [^]*\nerror: .*cannot listen.*choose another/,
  );
  t.notRegex(stderr, /\n\s+at /);
});

test.serial("a flag beats the environment, which beats a .env file saved by Windows", async (t) => {
  const dotEnv = Buffer.from("\ufeffPOLLWRIGHT_JOBS=a\r\nPOLLWRIGHT_JOSB=x\r\n", "utf16le");
  const folders = Object.fromEntries(["a", "b", "c"].map((name) => [`${name}/${name}.js`, job("run() {}")]));
  const cwd = tempFolder(t, { ".env": dotEnv, ...folders });
  const injected = { POLLWRIGHT_PORT: "tcp://10.0.0.1:9464", POLLWRIGHT_PORT_9464_TCP_ADDR: "10.0.0.1" };
  const check = (env, ...args) => runCli(t, ["check", ...args], { cwd, env: { ...injected, ...env } });
  const { stdout, stderr } = await check({});
  t.regex(stdout, /^a /);
  t.is(stderr, "warning: POLLWRIGHT_JOSB is not a setting, and is ignored: did you mean POLLWRIGHT_JOBS?\n");
  t.regex((await check({ POLLWRIGHT_JOBS: "b" })).stdout, /^b /);
  t.regex((await check({ POLLWRIGHT_JOBS: "b" }, "--jobs", "c")).stdout, /^c /);
});

test.serial("a .env file may hold Windows paths and Windows ways to set a variable", async (t) => {
  const cwd = tempFolder(t, {
    ".env": ['A="C:\\new\\readings"', "set B=1", '$env:C="2"', 'D="x\\ny"'].join("\r\n"),
    "jobs/a.js": job("run: () => [...'ABCD'].map((name) => process.env[name])"),
  });
  const { stdout } = await runCli(t, ["invoke", "a"], { cwd });
  t.deepEqual(JSON.parse(stdout), ["C:\\new\\readings", "1", "2", "x\ny"]);
});

test.serial("an error in a thread names the line of its source", async (t) => {
  const cwd = tempFolder(t, {
    "jobs/_math.ts": "interface A {\n  a: 1;\n}\n\nexport function fail(): A {\n  throw new Error('no');\n}",
    "jobs/a.ts": `import { thread } from "pollwright";
      ${job(`use: { math: thread(new URL("./_math.ts", import.meta.url)) }, run: ({ use }) => use.math.fail()`)}`,
  });
  t.regex((await runCli(t, ["invoke", "a"], { cwd })).stderr, /_math\.ts:6:/);
});

test.serial("wrong usage exits 2 and says what to write", async (t) => {
  for (const [args, env, message] of [
    [["run", "--lisen", "x"], {}, /Did you mean --listen/],
    [["run"], { POLLWRIGHT_GRACE: "10" }, /POLLWRIGHT_GRACE.*with its unit/],
    [["run"], { POLLWRIGHT_WATCH: "maybe" }, /POLLWRIGHT_WATCH: write true or false/],
    [["run", "--listen", "http://127.0.0.1:1"], {}, /it is a URL: write HOST:PORT/],
    [["read", "127.0.0.1", "0"], {}, /the port is missing/],
    [["run", "--etcd", "http://127.0.0.1:1"], {}, /add --cluster etcd/],
  ]) {
    const { code, stderr } = await runCli(t, args, { ...project(t), env });
    t.is(code, 2);
    t.regex(stderr, message);
  }
});

test.serial("the ready line says which listener is secure", async (t) => {
  const secure = "ssl:0:interface=127.0.0.1:privateKey=server.key:certKey=server.pem";
  const args = ["run", "--jobs", tempFolder(t), "--listen", secure, "--amp", "127.0.0.1:0"];
  const worker = startCli(t, args, { cwd: join(ROOT, "test/fixtures/tls") });
  const [line] = await worker.waitFor(/.*"ready".*/);
  t.regex(line, /"listen":"tls:127\.0\.0\.1:\d+","amp":"tcp:/);
});

test.serial("a closed pipe is no failure", async (t) => {
  const check = startCli(t, ["check"], project(t));
  check.child.stdout.destroy();
  t.like(await check.exited, { code: 0, stderr: "" });
});

test.serial("stray errors take nothing down, and a second signal ends the drain", async (t) => {
  const cwd = tempFolder(t, {
    "stray.ts": job(
      `every: 50, run() { Promise.reject(new Error("stray")); setImmediate(() => { throw 1; }); }`,
    ),
    "slow.ts": job(`every: 50, timeout: "1h", async run({ log, clock, signal }) {
      await clock.sleep(200); log.info("still here"); await clock.sleep("1h", { signal }); }`),
  });
  const worker = await startWorker(t, ["--jobs", join(cwd), "--grace", "1h"]);
  await Promise.all([worker.waitFor(/outside any run failed/), worker.waitFor(/still here/)]);
  t.is((await fetch(`${worker.url}/readyz`)).status, 200);
  worker.child.kill("SIGTERM");
  await worker.waitFor(/"stopping"/);
  t.is((await fetch(`${worker.url}/readyz`)).status, 503);
  t.is((await fetch(`${worker.url}/healthz`)).status, 200);
  const { code, stdout } = await worker.stop("SIGINT");
  t.is(code, 0);
  t.is(JSON.parse(stdout.trim().split("\n").at(-1)).msg, "stopped");
});
