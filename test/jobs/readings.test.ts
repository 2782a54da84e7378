import test from "ava";
import { readings } from "pollwright";
import { testWorker } from "pollwright/testing";
import { folderWorker } from "../reload/support.ts";
import { runCli, tempFolder } from "../support/processes.ts";

const meter = (run, options) => ({ every: "1s", align: true, staleAfter: "1m", ...options, run });
const asking = (options) => ({
  use: { meters: readings("watts", options) },
  run: ({ use }) => use.meters.latest(),
});

test("the sum is there only while every job that matches has a fresh value", async (t) => {
  let isDown = false;
  const jobs = {
    m2: meter(({ gauge }) => isDown || gauge("watts", 20)),
    m1: meter(({ gauge }) => gauge("watts", 1), { labels: { site: "north" } }),
    other: meter(({ gauge }) => gauge("watts", 300)),
    main: asking({ jobs: "m*", maxAge: "3s" }),
  };
  const worker = await testWorker({ jobs });
  t.deepEqual(await worker.call("main"), { values: [], missing: ["m1", "m2"], sum: null });
  await worker.clock.advance("1s");
  const time = worker.clock.wallNow();
  t.deepEqual(await worker.call("main"), {
    values: [
      { job: "m1", labels: { site: "north" }, value: 1, time },
      { job: "m2", labels: {}, value: 20, time },
    ],
    missing: [],
    sum: 21,
  });
  isDown = true;
  await worker.clock.advance("3s");
  t.is((await worker.call("main")).sum, 21);
  await worker.clock.advance(1);
  t.like(await worker.call("main"), { values: [{ job: "m1" }], missing: ["m2"], sum: null });
  worker.clock.stepWall(-3_600_000);
  t.deepEqual((await worker.call("main")).missing, ["m2"], "the clock has stepped back");
  await worker.stop();
});

test("a value does not count if it is stale, withdrawn, old by its own time, or without the labels", async (t) => {
  const jobs = {
    fine: meter(({ gauge }) => [1, 2].map((phase) => gauge("watts", phase, { phase }))),
    stale: meter(({ gauge, clock }) => clock.now() > 1000 || gauge("watts", 1, { phase: 1 }), {
      staleAfter: "2s",
    }),
    withdrawn: meter(({ gauge, clock }) => gauge("watts", clock.now() > 1000 ? null : 1, { phase: 1 })),
    old: meter(({ gauge, clock }) => gauge("watts", 1, { phase: 1 }, { at: clock.wallNow() - 60_000 })),
    unlabelled: meter(({ gauge }) => gauge("watts", 1)),
    strict: asking({ jobs: [/^(fine|stale|old)$/, "with*", "unl*"], labels: { phase: 1 }, maxAge: "30s" }),
    lax: asking({ jobs: ["fine", "old"] }),
    alone: asking({ jobs: "alone" }),
  };
  const worker = await testWorker({ jobs });
  worker.clock.stepWall(Date.UTC(2030, 0, 1));
  await worker.clock.advance("3s");
  const { values, missing } = await worker.call("strict");
  t.deepEqual([values.length, missing], [1, ["old", "stale", "unlabelled", "withdrawn"]]);
  t.is((await worker.call("lax")).sum, 4);
  t.deepEqual(await worker.call("alone"), { values: [], missing: [], sum: null });
  await worker.stop();
});

const TOTAL = (jobs) => `import { readings } from "pollwright";
  export default { use: { meters: readings("watts", { jobs: ${jobs} }) }, run: ({ use }) => use.meters.latest() };`;
const FLEET = `import { fleet } from "pollwright";
  export default fleet(new URL("./_meters.csv", import.meta.url), ({ name, watts }) =>
    ({ name, every: "1s", align: true, run: ({ gauge }) => gauge("watts", Number(watts)) }));`;
const FILES = { "jobs/meters.ts": FLEET, "jobs/_meters.csv": "name,watts\nm1,1\nm2,20\n" };

test("it follows a fleet, and has no sum until a new row has a value", async (t) => {
  const { worker, clock, edit } = await folderWorker(t, { ...FILES, "jobs/total.ts": TOTAL('"m*"') });
  await clock.advance("1s");
  t.is((await worker.call("total")).sum, 21);
  await edit({ "jobs/_meters.csv": "name,watts\nm1,1\nm3,300\n" });
  t.like(await worker.call("total"), { missing: ["m3"], sum: null });
  await clock.advance("1s");
  t.is((await worker.call("total")).sum, 301);
  await worker.stop();
});

test("check warns of each pattern that matches no other job", async (t) => {
  const cwd = tempFolder(t, { ...FILES, "jobs/total.ts": TOTAL('["m*", "mm1", "total"]') });
  const { code, stdout, stderr } = await runCli(t, ["check"], { cwd });
  t.is(code, 0);
  t.regex(stdout, /use\.meters: readings watts of m\*, mm1, total/);
  t.regex(
    stderr,
    /^.*total\.ts: use\.meters: jobs: "mm1" matches no other job: did you mean "m1"\?\n.*"total".*\n$/,
  );
});

for (const [name, options, warning] of [
  ["wats", { jobs: "m*" }, /^no job that matches has the reading "wats": did you mean "watts"/],
  ["watts", { jobs: "m*", labels: { phase: "L1" } }, /^no value of "watts" has come yet: .*labels/],
  ["watts", { jobs: ["m1", "mm2"] }, /^jobs: "mm2" matches no other job: did you mean "m2"/],
  ["watts", { jobs: "m*" }, /^$/],
]) {
  test(`the log of readings("${name}", ${JSON.stringify(options)}) has ${warning}, once`, async (t) => {
    const m1 = meter(({ gauge }) => gauge("watts", 1));
    const total = { ...asking(), every: "1s", runAtStart: true, use: { meters: readings(name, options) } };
    const worker = await testWorker({ jobs: { m1, m2: m1, total } });
    await worker.clock.advance("3m");
    await worker.stop();
    const [first = "", ...more] = worker.logs.filter(({ level }) => level === "warn").map(({ msg }) => msg);
    t.regex(first, warning);
    t.deepEqual(more, []);
  });
}

test("bad options are faults that name the fix", (t) => {
  for (const [name, options, fault] of [
    ["watts", undefined, /jobs: must be a name or a list/],
    ["watts", { jobs: [] }, /jobs: /],
    ["watts", { jobs: "m*", maxAge: 0 }, /maxAge: must be at least/],
    ["watts", { jobs: "m*", maxage: "3s" }, /did you mean "maxAge"/],
    ["watts", { jobs: "m*", labels: "north" }, /labels: must be an object/],
    ["meter_*", { jobs: "m*" }, /write readings\("meter_watts"/],
    [{ jobs: "m*" }, undefined, /write readings\("meter_watts"/],
  ]) {
    t.regex(readings(name, options).faults.join(), fault);
  }
});
