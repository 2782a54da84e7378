import { renameSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { testWorker } from "pollwright/testing";
import { startWorker, tempFolder } from "../support/processes.ts";
import { folderWorker, giving } from "./support.ts";

const usingHelper = giving("value", { head: 'import value from "./_value.ts";' });

function swapLink(link, target) {
  symlinkSync(target, `${link}_tmp`);
  renameSync(`${link}_tmp`, link);
}

test("an edit takes effect within half a second, in one reload", async (t) => {
  const files = { "jobs/a.ts": usingHelper, "jobs/_value.ts": "export default 1;" };
  const { worker, clock, write, missed } = await folderWorker(t, files, { watch: true });
  await clock.advance("2s");
  write({ "jobs/_value.ts": "export default 22;", "jobs/sub/b.ts": giving(3) });
  await clock.advance("500ms");
  t.deepEqual([await worker.call("a"), await worker.call("sub/b")], [22, 3]);
  await clock.advance("2s");
  t.deepEqual([await worker.metric("pollwright_reloads_total", { outcome: "ok" }), await missed()], [1, 0]);
  await worker.stop();
});

test("a save that takes the file away for a moment keeps the job", async (t) => {
  const { worker, clock, path, write, runs } = await folderWorker(
    t,
    { "jobs/a.ts": giving(1) },
    { watch: true },
  );
  await clock.advance("1s");
  for (let save = 0; save < 8; save++) {
    renameSync(path("jobs/a.ts"), path("jobs/a.ts~"));
    await clock.advance("50ms");
    write({ "jobs/.a.ts.tmp": giving(save) });
    renameSync(path("jobs/.a.ts.tmp"), path("jobs/a.ts"));
    await clock.advance("450ms");
    t.is(await worker.call("a"), save);
  }
  t.is(await runs("a"), 5);
});

test("a missing import is reported once, and loads when it appears", async (t) => {
  const { worker, clock, write, errors } = await folderWorker(t, { "jobs/a.ts": giving(1) }, { watch: true });
  write({ "jobs/a.ts": usingHelper });
  await clock.advance("2s");
  t.is(errors().length, 1);
  write({ "jobs/_value.ts": "export default 2;" });
  await clock.advance("500ms");
  t.is(await worker.call("a"), 2);
});

test("a folder that comes back unchanged ends the failure", async (t) => {
  const { worker, clock, path } = await folderWorker(t, { "jobs/a.ts": giving(1) }, { watch: true });
  for (const [from, to, successful] of [
    ["jobs", "away", 0],
    ["away", "jobs", 1],
  ]) {
    renameSync(path(from), path(to));
    await clock.advance("1s");
    t.is(await worker.metric("pollwright_last_reload_successful"), successful);
  }
});

test("a ConfigMap's swap of ..data replaces only the jobs whose files differ", async (t) => {
  const [first, second] = ["..2030_01_31_12_00_00.111", "..2030_01_31_12_05_00.222"];
  const dated = (folder, value) => ({
    [`jobs/${folder}/a.ts`]: usingHelper,
    [`jobs/${folder}/b.ts`]: giving(1),
    [`jobs/${folder}/_value.ts`]: `export default ${value};`,
  });
  const { worker, clock, path, write, lastChanges } = await folderWorker(t, dated(first, 1), {
    watch: true,
    prepare({ path }) {
      symlinkSync(first, path("jobs/..data"));
      for (const name of ["a.ts", "b.ts", "_value.ts"]) symlinkSync(`..data/${name}`, path(`jobs/${name}`));
    },
  });
  await clock.advance("1s");
  write(dated(second, 2));
  swapLink(path("jobs/..data"), second);
  rmSync(path(`jobs/${first}`), { recursive: true });
  await clock.advance("500ms");
  t.is(await worker.call("a"), 2);
  t.deepEqual(lastChanges(), { added: 0, changed: 1, removed: 0 });
});

test("a swapped link to the whole folder, or to one helper, is followed", async (t) => {
  const files = {
    "one/a.ts": giving(1),
    "two/a.ts": usingHelper,
    "two.ts": "export default 2;",
    "three.ts": "export default 3;",
  };
  const { worker, clock, path } = await folderWorker(t, files, {
    watch: true,
    prepare({ path }) {
      symlinkSync("one", path("jobs"));
      symlinkSync("../two.ts", path("two/_value.ts"));
    },
  });
  swapLink(path("jobs"), "two");
  await clock.advance("1s");
  t.is(await worker.call("a"), 2);
  swapLink(path("two/_value.ts"), "../three.ts");
  await clock.advance("1s");
  t.is(await worker.call("a"), 3);
});

const FLEET = `import { fleet } from "pollwright";
  export default fleet(new URL("./_units.csv", import.meta.url), ({ name, unit }) => ({ name, run: () => unit }));`;
const SHEET = "name,unit\nm113,113\nm114,114\nm115,115\n";
const utf16 = (text) => Buffer.from(`\ufeff${text.replaceAll("\n", "\r\n")}`, "utf16le");

for (const [kind, before, half, encode = String] of [
  ["inside a row", SHEET, "name,unit\nm113,113\nm114,11"],
  ["between rows, after an edit", SHEET, "name,unit\nm113,3\nm114,114\n"],
  ["in a sheet with no last line end", SHEET.trimEnd(), "name,unit\nm113,3\nm114,11"],
  ["inside a new row", SHEET, `${SHEET}m116,11`, utf16],
  ["before the first byte", SHEET, ""],
]) {
  test(`a writer that pauses ${kind} changes nothing, whatever else is edited`, async (t) => {
    const files = { "jobs/fleet.ts": FLEET, "jobs/_units.csv": encode(before), "jobs/a.ts": giving(1) };
    const { worker, clock, write, lastChanges, errors } = await folderWorker(t, files, { watch: true });
    write({ "jobs/_units.csv": encode(half), "jobs/a.ts": giving(2) });
    await clock.advance("4s");
    t.deepEqual([worker.jobNames, await worker.call("m114")], [["a", "m113", "m114", "m115"], "114"]);
    write({ "jobs/_units.csv": encode(`${SHEET}m116,116\n`) });
    await clock.advance("500ms");
    t.deepEqual([lastChanges(), errors()], [{ added: 1, changed: 1, removed: 0 }, []]);
  });
}

test("a file that really lost its end is taken after 5 s, or at once when asked", async (t) => {
  const files = { "jobs/fleet.ts": FLEET, "jobs/_units.csv": SHEET };
  const { worker, clock, write, edit } = await folderWorker(t, files, { watch: true });
  write({ "jobs/_units.csv": "name,unit\nm113,113\nm114,114\n" });
  await clock.advance("6s");
  t.deepEqual(worker.jobNames, ["m113", "m114"]);
  t.is(worker.logs.filter(({ msg }) => msg.includes("_units.csv looks cut off")).length, 1);
  await edit({ "jobs/_units.csv": "name,unit\nm113,113\n" });
  t.deepEqual(worker.jobNames, ["m113"]);
});

test("a helper that is cut off inside a number waits too", async (t) => {
  const files = { "jobs/a.ts": usingHelper, "jobs/_value.ts": "export default 114;" };
  const { worker, clock, write } = await folderWorker(t, files, { watch: true });
  write({ "jobs/_value.ts": "export default 11" });
  await clock.advance("4s");
  t.is(await worker.call("a"), 114);
});

test("the log counts outputs as it does jobs", async (t) => {
  const output = (body) =>
    `import { defineOutput } from "pollwright/outputs"; export default defineOutput({ send() { ${body} } });`;
  const { worker, edit, path, lastChanges } = await folderWorker(t, { "jobs/a.ts": giving(1) });
  await edit({ "jobs/out.ts": output("") });
  t.deepEqual(lastChanges(), { added: 1, changed: 0, removed: 0 });
  await edit({ "jobs/out.ts": output("return;") });
  t.deepEqual(lastChanges(), { added: 0, changed: 1, removed: 0 });
  rmSync(path("jobs/out.ts"));
  await worker.reload();
  t.deepEqual(lastChanges(), { added: 0, changed: 0, removed: 1 });
});

test("there is nothing to watch without a folder", async (t) => {
  await t.throwsAsync(testWorker({ jobs: {}, watch: true }), { message: "watch: needs jobs to be a folder" });
});

test("SIGHUP reloads a real worker once", async (t) => {
  const saying = (word) => `export default { every: "50ms", run: ({ log }) => log.info("${word}") };`;
  const folder = tempFolder(t, { "a.ts": saying("before") });
  const worker = await startWorker(t, ["--jobs", folder]);
  writeFileSync(join(folder, "a.ts"), saying("after"));
  worker.child.kill("SIGHUP");
  await Promise.all([worker.waitFor(/"after"/), worker.waitFor(/"reloaded"/)]);
  t.regex(await worker.scrape(), /^pollwright_reloads_total\{outcome="ok"\} 1$/m);
  t.is((await worker.stop()).code, 0);
});
