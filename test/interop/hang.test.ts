import { realpathSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { pathToFileURL } from "node:url";
import test from "ava";
import { ROOT, start, startCli, startWorker, tempFolder } from "../support/processes.ts";

const LISTEN = ["--listen", "tcp:0:interface=127.0.0.1"];
/** A job file whose `body` starts on line 5. The interface is there to shift the lines of the compiled code. */
const job = (body, head = "") =>
  `${head}\ninterface Gone {\n}\nexport default { every: "1h", runAtStart: true, async run() {\n${body}\n} };`;
const PAUSE = "await new Promise((done) => setTimeout(done, 10));";
const BYSTANDER = { "jobs/calm.ts": job("await new Promise(() => {});") };
const LIBRARY = {
  "node_modules/parser/package.json": '{ "name": "parser" }',
  "node_modules/parser/index.js": `
    exports.parse = function parse(depth) { if (depth) parse(depth - 1); else for (;;); };
    exports.retry = async () => { for (;;) await null; };`,
};
const block = (ms) => `for (const end = Date.now() + ${ms}; Date.now() < end; );`;
const hangLines = (text) =>
  text
    .split("\n")
    .filter((line) => line.includes("has hung"))
    .map((line) => JSON.parse(line.slice(line.indexOf('{"level"'))));

function runJobs(t, files, ...flags) {
  const cwd = realpathSync(tempFolder(t, files));
  return Object.assign(startCli(t, ["run", ...LISTEN, ...flags], { cwd }), { cwd });
}

const ENDLESS = {
  "a loop": job("for (;;);"),
  "a loop after an await": job(`${PAUSE} for (;;);`),
  "endless promises": job("for (;;) await null;"),
  "endless ticks": job("const again = () => process.nextTick(again); again();"),
  "a regular expression": job(`${PAUSE} /(a+)+$/.test("a".repeat(80) + "b");`),
  "a library": job(`${PAUSE} parser.parse(100);`, 'import parser from "parser";'),
  "a library's endless promises": job("await parser.retry();", 'import parser from "parser";'),
  "a timer that a run left": job("setTimeout(() => { for (;;); }, 10);"),
  "Atomics.wait": job("Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);"),
};

for (const [kind, source] of Object.entries(ENDLESS)) {
  test.serial(`${kind} is named by job, file and line, and ends the worker with 1`, async (t) => {
    const worker = runJobs(t, { ...BYSTANDER, ...LIBRARY, "jobs/spin.ts": source }, "--hang-limit", "2s");
    const { code, stdout, stderr } = await worker.exited;
    const file = join(worker.cwd, "jobs/spin.ts");
    const last = hangLines(stdout).at(-1);
    t.like(last, { level: "error", job: "spin", file, line: 5 }, stdout);
    t.true(last.msg.endsWith(`in job "spin" at ${file}:5: exiting at the hang limit`), last.msg);
    t.true(last.stalledMs >= 2000);
    t.deepEqual({ code, stderr }, { code: 1, stderr: "" });
  });
}

test.serial("of the jobs that share a helper, the one that runs is named", async (t) => {
  const files = {
    "jobs/_wait.ts": "export const wait = () => new Promise(() => setTimeout(() => { for (;;); }, 10));",
    "jobs/meters.ts": `import { wait } from "./_wait.ts";
      export default ["a", "b", "c"].map((name) => ({ name, run: wait, ...(name === "b" && { every: "1s" }) }));`,
  };
  const worker = runJobs(t, files, "--hang-limit", "2s");
  const last = hangLines((await worker.exited).stdout).at(-1);
  t.like(last, { job: "b", file: join(worker.cwd, "jobs/_wait.ts"), line: 1 });
});

test.serial("a file's top level is named, in the text format too, and the token stays secret", async (t) => {
  const cwd = tempFolder(t, { "jobs/hunter22.ts": "type Gone = 1;\n\nfor (;;);" });
  const flags = ["run", ...LISTEN, "--hang-limit", "2s", "--log-format", "text"];
  const { code, stdout } = await startCli(t, flags, { cwd, env: { POLLWRIGHT_TOKEN: "hunter22" } }).exited;
  t.regex(
    stdout,
    /^\d\d:\d\d:\d\d error the event loop has hung .* outside any run at \S+\[secret\]\.ts:3: /m,
  );
  t.is(code, 1);
});

const BLOCKED = job(
  'execFileSync(process.execPath, ["-e", "setInterval(() => process.stdout.write(`.`), 50)"]);',
  'import { execFileSync } from "node:child_process";',
);

test.serial("a system call that never returns ends the worker with 1", async (t) => {
  const { code, stdout } = await runJobs(t, { "jobs/shell.ts": BLOCKED }, "--hang-limit", "2s").exited;
  t.regex(hangLines(stdout).at(-1).msg, /cannot be interrupted.*exiting at the hang limit/);
  t.is(code, 1);
});

for (const [signal, source] of [
  ["SIGTERM", ENDLESS["a loop"]],
  ["SIGINT", BLOCKED],
]) {
  test(`with no limit, a hang is logged and ${signal} ends it`, async (t) => {
    const worker = runJobs(t, { "jobs/spin.ts": source }, "--hang-limit", "0");
    await worker.waitFor(/has hung for .*no job can run/);
    const { code, stdout } = await worker.stop(signal);
    t.regex(hangLines(stdout).at(-1).msg, new RegExp(`exiting on ${signal}$`));
    t.is(code, 1);
  });
}

test("invoke names a hang, and Ctrl-C ends it", async (t) => {
  const command = startCli(t, ["invoke", "spin"], {
    cwd: tempFolder(t, { "jobs/spin.ts": job("for (;;);") }),
  });
  await command.waitFor(/has hung.* in job \\"spin\\" at \S+spin\.ts:5/);
  t.like(await command.stop("SIGINT"), { code: 1, stdout: "" });
});

test("a long stall that ends leaves the worker as it was", async (t) => {
  const source = job(
    `for (let turn = 0; ++turn % 1e5 || !existsSync("enough"); ) await null; console.log("done");`,
    'import { existsSync } from "node:fs";',
  );
  const worker = runJobs(t, { "jobs/slow.ts": source });
  await worker.waitFor(/has hung.*slow/);
  writeFileSync(join(worker.cwd, "enough"), "");
  await worker.waitFor(/^done$/m);
  const { code, stdout, stderr } = await worker.stop();
  t.like(hangLines(stdout), [{ job: "slow", line: 5 }]);
  t.deepEqual({ code, stderr, lines: hangLines(stdout).length }, { code: 0, stderr: "", lines: 1 });
});

test("a stopped process is no hang", async (t) => {
  const worker = await startWorker(t, ["--hang-limit", "4s"], {
    cwd: tempFolder(t, { "jobs/a.ts": job("") }),
  });
  worker.child.kill("SIGSTOP");
  await sleep(5000);
  worker.child.kill("SIGCONT");
  await sleep(1000);
  const { code, stdout } = await worker.stop();
  t.notRegex(stdout, /exiting/);
  t.is(code, 0);
});

test("nothing is a hang while the inspector is open", async (t) => {
  const source = job(
    `open(0, "127.0.0.1"); ${block(6000)} console.log("done");`,
    'import { open } from "node:inspector";',
  );
  const worker = runJobs(t, { "jobs/debugged.ts": source }, "--hang-limit", "4s");
  await worker.waitFor(/^done$/m);
  t.is((await worker.stop()).code, 0);
});

function embed(t, options, body) {
  const script = `import { createWorker } from "${pathToFileURL(join(ROOT, "dist/index.js"))}";
    const log = { debug() {}, info() {}, warn() {}, child: () => log, error: (fields) => console.log(fields.job) };
    const jobs = { other: { run() {} }, spin: { async run() { await null; ${body} } } };
    const worker = createWorker({ jobs, log, ${options} });
    await worker.start(); await worker.call("spin"); await worker.stop();`;
  return (more = "", cwd = tempFolder(t)) => {
    writeFileSync(join(cwd, "a.mjs"), script + more);
    return start(t, process.execPath, ["a.mjs"], { cwd }).exited;
  };
}

test.serial(
  "createWorker's hangLimit logs to the program's logger, and says on stderr why it exits",
  async (t) => {
    const { code, stdout, stderr } = await embed(t, 'hangLimit: "2s"', "for (;;);")();
    t.regex(stdout, /^spin$/m);
    t.regex(stderr, /^pollwright: the event loop has hung .* in job "spin" at \S+a\.mjs:3: exiting/);
    t.is(code, 1);
  },
);

test.serial("a program's job that hung stays paused until the program is edited", async (t) => {
  const cwd = tempFolder(t);
  const hanging = embed(t, 'hangLimit: "2s"', "for (;;);");
  t.regex((await hanging("", cwd)).stderr, /has hung/);
  t.regex((await hanging("", cwd)).stderr, /is paused because it hung/);
  t.is((await embed(t, 'hangLimit: "2s"', "")("", cwd)).code, 0);
});

test("a signal ends a hang that began before the first ping", async (t) => {
  const script = `import { createWorker } from "${pathToFileURL(join(ROOT, "dist/index.js"))}";
    process.on("SIGTERM", () => {});
    const log = { debug() {}, info() {}, warn() {}, child: () => log, error: () => console.log("reported") };
    const worker = createWorker({ jobs: { spin: { run() { for (;;); } } }, log, hangLimit: "15s" });
    await worker.start(); await worker.call("spin");`;
  const program = start(t, process.execPath, ["a.mjs"], { cwd: tempFolder(t, { "a.mjs": script }) });
  await program.waitFor(/reported/);
  t.regex((await program.stop("SIGTERM")).stderr, /exiting on SIGTERM$/m);
});

test("createWorker watches nothing unless asked, or once it has stopped", async (t) => {
  const results = await Promise.all([
    embed(t, "", block(6500))(),
    embed(t, 'hangLimit: "3s"', "")(block(5000)),
  ]);
  for (const result of results) t.like(result, { code: 0, stdout: "", stderr: "" });
});
