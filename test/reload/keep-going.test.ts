import test from "ava";
import { folderWorker, giving } from "./support.ts";

const fleetFile = (sheet, watts = "Number(row.watts)") => `import { fleet } from "pollwright";
export default fleet(new URL("./${sheet}", import.meta.url), (row) => {
  if (row.watts === "throw") throw new Error("no such meter");
  return { name: row.name, every: row.every, run: ({ gauge }) => gauge("watts", ${watts}) };
});`;
const sheet = (...rows) => ["name,every,watts", ...rows, ""].join("\n");
const SITE = {
  "jobs/meters.ts": fleetFile("_meters.csv"),
  "jobs/_meters.csv": sheet("m1,1s,1", "m2,1s,2"),
  "jobs/total.ts": `import { readings } from "pollwright";
    export default { use: { all: readings("watts", { jobs: "m*" }) }, run: ({ use }) => use.all.latest() };`,
};

async function site(t, files) {
  const made = await folderWorker(t, { ...SITE, ...files }, { keepGoing: true });
  t.teardown(() => made.worker.stop());
  return {
    ...made,
    names: () => made.worker.jobNames.toSorted().join(" "),
    leftOut: () => made.worker.metric("pollwright_left_out_files"),
    async latest() {
      await made.clock.advance("2s");
      const { sum, values } = await made.worker.call("total");
      return { sum, values: values.map(({ value }) => value) };
    },
  };
}

test("a faulty file is left out with those that use it, and starts once it is mended", async (t) => {
  const { names, errors, leftOut, latest, edit } = await site(t, {
    "jobs/pump.ts": "export default {{",
    "jobs/user.ts": giving("1", {
      head: 'import { job } from "pollwright";',
      options: 'use: { pump: job("pump") },',
    }),
  });
  t.is(names(), "m1 m2 total");
  t.regex(errors().join("\n"), /^left out: .*pump\.ts: syntax error.*\nleft out: .*user\.ts: use: /);
  t.is(await leftOut(), 2);
  t.is((await latest()).sum, 3);
  await edit({ "jobs/pump.ts": giving("1") });
  t.is(names(), "m1 m2 pump total user");
  t.is(await leftOut(), 0);
});

for (const [row, fault] of [
  ["m1,1s,7", /row 4: the name "m1" is also on row 2/],
  ["m3,soon,7", /row 4: every/],
  ["m3,1s,throw", /row 4: no such meter/],
  ["m3,1s,7,7", /row 4: it has 4 cells/],
  ["alarm,1s,7", /row 4: the name "alarm" is already used/],
]) {
  test(`the row ${row} is left out alone, at a start and at a reload, and there is no sum`, async (t) => {
    const bad = { "jobs/_meters.csv": sheet("m1,1s,1", "m2,1s,2", row) };
    const { errors, leftOut, latest, edit, lastChanges } = await site(t, {
      ...bad,
      "jobs/alarm.ts": giving("1"),
    });
    t.regex(errors()[0], fault);
    t.deepEqual([await latest(), await leftOut()], [{ sum: null, values: [1, 2] }, 1]);

    await edit({});
    t.deepEqual([errors().length, (await latest()).sum], [2, null]);
    await edit({ "jobs/_meters.csv": SITE["jobs/_meters.csv"] });
    t.deepEqual(lastChanges(), { added: 0, changed: 0, removed: 0 });
    t.deepEqual([(await latest()).sum, await leftOut()], [3, 0]);

    await edit({ "jobs/_meters.csv": sheet("m1,1s,1", "m2,1s,2", row, "m4,1s,4") });
    t.deepEqual(lastChanges(), { added: 1, changed: 0, removed: 0 });
    t.deepEqual(await latest(), { sum: null, values: [1, 2, 4] });
  });
}

test("a new row does not take the name of one that runs", async (t) => {
  const { edit, latest } = await site(t);
  await edit({ "jobs/_meters.csv": sheet("m2,1s,7", "m1,1s,1", "m2,1s,2") });
  t.deepEqual(await latest(), { sum: null, values: [1, 2] });
});

test("an edit that breaks a fleet's code, or every row, lets its last good version run on", async (t) => {
  const { edit, latest, errors, leftOut } = await site(t);
  for (const code of ["export default {{", SITE["jobs/meters.ts"].replace("every:", "evry:")]) {
    await edit({ "jobs/meters.ts": code });
    t.regex(errors().at(-1), /^not reloaded/);
    t.deepEqual([(await latest()).sum, await leftOut()], [3, 0]);
  }
});

for (const [what, sum, files] of [
  [
    "a row of a fleet that does not match",
    3,
    { "jobs/b.ts": fleetFile("_b.csv"), "jobs/_b.csv": sheet("x,1s,1", "x,1s,2") },
  ],
  ["a fleet whose sheet is gone", null, { "jobs/b.ts": fleetFile("_b.csv") }],
  ["a fleet whose code does not load", null, { "jobs/b.ts": fleetFile("_b.csv", "{{") }],
  [
    "the row that a pattern names",
    null,
    {
      "jobs/total.ts": SITE["jobs/total.ts"].replace('"m*"', '["m*", "roof"]'),
      "jobs/b.ts": fleetFile("_b.csv"),
      "jobs/_b.csv": sheet("x,1s,1", "roof,1s,throw"),
    },
  ],
  ["a file with a matching name", null, { "jobs/m3.ts": "export default {{" }],
  [
    "a job with a matching name",
    null,
    { "jobs/b.ts": giving("1", { options: 'name: "m3", timeout: "x",' }) },
  ],
]) {
  test(`without ${what}, the sum is ${sum}`, async (t) => {
    const { latest, leftOut } = await site(t, files);
    t.deepEqual([await latest(), await leftOut()], [{ sum, values: [1, 2] }, 1]);
  });
}

test("without keepGoing, a bad row stops the start", async (t) => {
  const files = { ...SITE, "jobs/_meters.csv": sheet("m1,1s,1", "m1,1s,2") };
  await t.throwsAsync(folderWorker(t, files), { message: /row 3: the name "m1"/ });
});
