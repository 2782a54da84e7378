import { once } from "node:events";
import { renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { createWorker } from "pollwright";
import { FakeModbusDevice } from "pollwright/testing";
import { recordingLogger } from "../../src/testing/recording-logger.ts";
import { tempFolder } from "../support/processes.ts";
import { folderWorker, giving } from "./support.ts";

test("an edit replaces its own job and no other", async (t) => {
  const files = { "jobs/a.ts": giving(1), "jobs/b.ts": giving(1), "jobs/c.ts": giving(1) };
  const { worker, edit, lastChanges } = await folderWorker(t, files);
  await edit({ "jobs/a.ts": giving(2), "jobs/b.ts": giving(1), "jobs/sub/d.ts": giving(4) });
  t.deepEqual(lastChanges(), { added: 1, changed: 1, removed: 0 });
  t.deepEqual([await worker.call("a"), await worker.call("b"), await worker.call("sub/d")], [2, 1, 4]);
  t.is(await worker.metric("pollwright_reloads_total", { outcome: "ok" }), 1);
  await worker.stop();
});

test("a helper's helper outside the folder is followed, and an untouched helper keeps its state", async (t) => {
  const counter = 'import { next } from "./_counter.ts";';
  const { worker, edit, lastChanges } = await folderWorker(t, {
    "jobs/a.ts": giving("[scale, next()]", { head: `${counter} import { scale } from "./_scale.ts";` }),
    "jobs/b.ts": giving("next()", { head: counter }),
    "jobs/_counter.ts": "let count = 0; export const next = () => ++count;",
    "jobs/_scale.ts": 'import site from "../lib/site.json"; export const scale = site.scale;',
    "lib/site.json": '{ "scale": 1 }',
  });
  t.is(await worker.call("b"), 1);
  await edit({ "lib/site.json": '{ "scale": 10 }' });
  t.deepEqual(lastChanges(), { added: 0, changed: 1, removed: 0 });
  t.deepEqual([await worker.call("a"), await worker.call("b")], [[10, 2], 3]);
});

for (const [why, leave] of Object.entries({
  "is broken": ({ edit }) => edit({ "jobs/a.ts": "export default {" }),
  "does without it": ({ edit }) => edit({ "jobs/a.ts": giving(0) }),
  "is gone": ({ worker, path }) => (rmSync(path("jobs/a.ts")), worker.reload()),
})) {
  test(`an edit to a helper is not lost while its job ${why}`, async (t) => {
    const job = giving("scale", { head: 'import { scale } from "./_scale.ts";' });
    const folder = await folderWorker(t, {
      "jobs/a.ts": job,
      "jobs/b.ts": giving(0),
      "jobs/_scale.ts": "export const scale = 1;",
    });
    await leave(folder);
    await folder.edit({ "jobs/_scale.ts": "export const scale = 10;", "jobs/a.ts": job });
    t.is(await folder.worker.call("a"), 10);
  });
}

test("one folder's broken job renews nothing in another that imports the same entry point", async (t) => {
  const job = giving("typeof amp", { head: 'import { amp } from "pollwright/rpc";' });
  const sound = await folderWorker(t, { "jobs/a.ts": job });
  const broken = await folderWorker(t, { "jobs/a.ts": job });
  await broken.edit({ "jobs/a.ts": `${job} throw new Error("no luck");` });
  await broken.edit({});
  await sound.edit({});
  t.deepEqual(sound.lastChanges(), { added: 0, changed: 0, removed: 0 });
});

test("CommonJS, and a module imported during a run, are reloaded too", async (t) => {
  const { worker, edit } = await folderWorker(t, {
    "jobs/a.js": "module.exports = { run: () => 1 };",
    "jobs/b.ts": giving('context.clock.hold(import("./_late.ts")).then((late) => late.default)'),
    "jobs/_late.ts": "export default 1;",
  });
  t.is(await worker.call("b"), 1);
  await edit({ "jobs/a.js": "module.exports = { run: () => 2 };", "jobs/_late.ts": "export default 2;" });
  t.deepEqual([await worker.call("a"), await worker.call("b")], [2, 2]);
});

test("a broken edit is reported, its last good version runs on, and the other edits take effect", async (t) => {
  const { worker, clock, edit, errors, runs } = await folderWorker(t, {
    "jobs/a.ts": giving(1),
    "jobs/b.ts": giving(1),
  });
  const successful = () => worker.metric("pollwright_last_reload_successful");
  for (const [broken, message] of [
    ["export default {", /a\.ts: syntax error at .*a\.ts:1:17/],
    ['throw new Error("no luck");', /a\.ts: no luck/],
    ['export default { every: "soon", run() {} };', /a\.ts: every: "soon" is not a duration/],
    ["export const job = 1;", /a\.ts: has no job/],
    [giving(2, { options: 'name: "b",' }), /a\.ts: the name "b" is already used in .*b\.ts/],
  ]) {
    await edit({ "jobs/a.ts": broken });
    await clock.advance("1s");
    t.regex(errors().at(-1), message);
  }
  await edit({ "jobs/b.ts": giving(2) });
  t.deepEqual([await worker.call("a"), await worker.call("b"), await runs("a")], [1, 2, 5]);
  t.deepEqual(
    [await successful(), await worker.metric("pollwright_reloads_total", { outcome: "error" })],
    [0, 6],
  );
  await edit({ "jobs/a.ts": giving(3) });
  t.deepEqual([await worker.call("a"), await successful()], [3, 1]);
});

test("a failure whose cause is gone is tried again, though no module has changed", async (t) => {
  const { worker, edit } = await folderWorker(t, { "jobs/a.ts": giving(1) });
  await edit({
    "jobs/a.ts": giving("answer", { head: 'import { answer } from "./_answer.ts";' }),
    "jobs/_answer.ts": `import { readFileSync } from "node:fs";
      export const answer = readFileSync(new URL("../answer.txt", import.meta.url), "utf8");`,
  });
  t.is(await worker.call("a"), 1);
  await edit({ "answer.txt": "42" });
  t.is(await worker.call("a"), "42");
});

test("a removed job's series go, and a job that moves to another file keeps its own", async (t) => {
  const { worker, clock, path, runs } = await folderWorker(t, {
    "jobs/gone.ts": giving('context.gauge("gone_level", 1)'),
    "jobs/old.ts": giving(1, { options: 'name: "kept",' }),
  });
  await clock.advance("3s");
  t.regex(await worker.metrics(), /gone_level/);
  rmSync(path("jobs/gone.ts"));
  renameSync(path("jobs/old.ts"), path("jobs/new.ts"));
  await worker.reload();
  t.notRegex(await worker.metrics(), /gone|group="old"/);
  t.is(await runs("kept"), 3);
  await worker.stop();
});

test("a removed job's own series go, though another job shares its resource", async (t) => {
  const counting = `export default { every: "1s", run: ({ use }) => use, use: { it: { kind: "k", key: "k", open() {},
    bind: (_, run) => run.jobMetrics.counter({ name: "binds_total", help: "x" }, { job_name: run.jobName }).inc() } } };`;
  const { worker, clock, path } = await folderWorker(t, { "jobs/a.js": counting, "jobs/b.js": counting });
  await clock.advance("3s");
  rmSync(path("jobs/a.js"));
  await worker.reload();
  t.deepEqual((await worker.metrics()).match(/^binds_total.*/gm), ['binds_total{job_name="b"} 3']);
});

test("while the folder is missing, every job runs on", async (t) => {
  const { worker, path, errors } = await folderWorker(t, { "jobs/a.ts": giving(1) });
  renameSync(path("jobs"), path("away"));
  await worker.reload();
  t.regex(errors()[0], /there is no folder/);
  t.is(await worker.call("a"), 1);
});

const READER = `import { readFileSync } from "node:fs";
  import { fileURLToPath } from "node:url";
  const path = fileURLToPath(new URL("./_limit.txt", import.meta.url));
  const text = readFileSync(path, "utf8");
  export const limit = { kind: "limit", key: path, files: [path], open: () => text, bind: (open) => open };`;

test("a resource's file is followed, also where a helper declares the resource", async (t) => {
  const { worker, edit, lastChanges } = await folderWorker(t, {
    "jobs/a.ts": giving("context.use.limit", {
      head: 'import { limit } from "./_r.ts";',
      options: "use: { limit },",
    }),
    "jobs/b.ts": giving(1),
    "jobs/_r.ts": READER,
    "jobs/_limit.txt": "1",
  });
  await edit({ "jobs/_limit.txt": "2" });
  t.is(await worker.call("a"), "2");
  t.deepEqual(lastChanges(), { added: 0, changed: 1, removed: 0 });
  await edit({});
  t.deepEqual(lastChanges(), { added: 0, changed: 0, removed: 0 });
});

test("what a thread's module imports is followed, and a broken one is not taken", async (t) => {
  const { worker, edit, errors } = await folderWorker(t, {
    "jobs/a.ts": giving("context.use.math.scale(2)", {
      head: 'import { thread } from "pollwright";',
      options: 'use: { math: thread(new URL("./_math.ts", import.meta.url)) },',
    }),
    "jobs/_math.ts": 'import { by } from "./_by.ts"; export const scale = (n: number) => by * n;',
    "jobs/_by.ts": "export const by: number = 2;",
  });
  t.teardown(() => worker.stop());
  t.is(await worker.call("a"), 4);
  await edit({ "jobs/_by.ts": "export const by: number = 3;" });
  t.is(await worker.call("a"), 6);
  await edit({ "jobs/_by.ts": "export const by =" });
  t.regex(errors()[0], /cannot load the thread's module .*_math\.ts: syntax error at .*_by\.ts:1/);
  t.is(await worker.call("a"), 6);
  await edit({ "jobs/_by.ts": "export const by: number = 4;" });
  t.is(await worker.call("a"), 8);
});

test("stopping does not wait for a file that never finishes loading", async (t) => {
  const { worker, write, errors } = await folderWorker(t, { "jobs/a.ts": giving(1) });
  const hanging = once(process, "a.ts hangs");
  write({ "jobs/a.ts": 'process.emit("a.ts hangs"); await new Promise(() => {});' });
  const reloaded = worker.reload();
  await hanging;
  await Promise.all([worker.stop(), reloaded]);
  t.deepEqual(errors(), []);
});

test("a thread's module may be CommonJS, and stopping while one loads logs nothing", async (t) => {
  const using = (file) => `import { thread } from "pollwright";
    export default { use: { math: thread(new URL("./${file}", import.meta.url)) }, run: ({ use }) => use.math.one() };`;
  const root = tempFolder(t, {
    "loads/a.ts": using("_math.cjs"),
    "loads/_math.cjs": "function one() { return 1; } module.exports = { one };",
    "hangs/a.ts": using("_math.ts"),
    "hangs/_math.ts": "await new Promise(() => {});",
  });
  const logs = [];
  const [loads, hangs] = ["loads", "hangs"].map((name) =>
    createWorker({ jobs: join(root, name), log: recordingLogger(logs), processMetrics: false }),
  );
  t.teardown(() => Promise.all([loads.stop(), hangs.stop()]));
  const hanging = hangs.start();
  await loads.start();
  t.is(await loads.call("a"), 1);
  await Promise.all([loads.stop(), hangs.stop(), hanging]);
  t.deepEqual(
    logs.filter(({ level }) => level === "error"),
    [],
  );
});

test("a register map is followed, also from the moment that it is mended", async (t) => {
  const map = (address) => `name,table,address,type\nlevel,holding,${address},uint16\n`;
  const meter = `import { pollModbus } from "pollwright/modbus";
    export default pollModbus({
      endpoint: "127.0.0.1:502", every: "1s",
      map: { file: new URL("./_map.csv", import.meta.url), addresses: "wire" },
    });`;
  const network = { "tcp:127.0.0.1:502": new FakeModbusDevice({ holding: { 0: [10, 11] } }) };
  const { worker, clock, write, errors } = await folderWorker(
    t,
    { "jobs/_map.csv": map("x") },
    { network, watch: true },
  );
  write({ "jobs/meter.ts": meter });
  await clock.advance("1s");
  t.regex(errors()[0], /_map\.csv/);
  for (const address of [0, 1]) {
    write({ "jobs/_map.csv": map(address) });
    await clock.advance("500ms");
    t.deepEqual(await worker.call("meter"), { level: 10 + address });
  }
  t.is(worker.network.connects.length, 1);
  await worker.stop();
});

test("a resource's file that changes again during the reload is read once more", async (t) => {
  const { worker, edit } = await folderWorker(t, {
    "jobs/a.ts": giving("context.use.limit", {
      head: `${READER} import { writeFileSync } from "node:fs"; if (text === "2") writeFileSync(path, "3");`,
      options: "use: { limit },",
    }),
    "jobs/_limit.txt": "1",
  });
  await edit({ "jobs/_limit.txt": "2" });
  await edit({});
  t.is(await worker.call("a"), "3");
});
