import { readFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { startEtcd } from "../../cluster/support/etcd.ts";
import { FleetOfProcesses } from "../../cluster/support/fleet-of-processes.ts";
import { eventually, tempFolder } from "../../support/processes.ts";

const EVERY = 3000;
const METERS = `import { appendFileSync } from "node:fs";
  import { defineOutput } from "pollwright/outputs";
  const note = (file, line) => appendFileSync(process.env.NOTES + "/" + file, JSON.stringify({ ...line, pid: process.pid }) + "\\n");
  export default [
    ...["m1", "m2", "m3", "m4"].map((name) => ({ name, every: "250ms", align: true, run({ gauge, counter, scheduledAt }) {
      gauge("v", 1);
      counter("total", scheduledAt);
      note("runs", { job: name, time: scheduledAt });
    } })),
    defineOutput({
      name: "out",
      aggregate: { every: ${EVERY}, stats: ["count"], grace: "1s" },
      send: (rows) => rows.forEach(({ name, labels, value, time }) => note("rows", { job: labels.job_name, name, value, time })),
    }),
  ];`;

test("a window that a move splits gives no statistics on either replica, and both count it", async (t) => {
  const etcd = await startEtcd(t);
  const notes = tempFolder(t, { runs: "", rows: "" });
  const read = (file) =>
    readFileSync(join(notes, file), "utf8")
      .split("\n")
      .slice(0, -1)
      .map((line) => JSON.parse(line));
  const files = { "jobs/all.ts": METERS };
  const fleet = new FleetOfProcesses(t, ["--cluster", "etcd", "--etcd", etcd.url], {
    env: { NOTES: notes },
    files,
  });
  const joinFleet = () => fleet.join(["--data-dir", tempFolder(t)]);
  const hasRowsFrom = ({ pid }, since) =>
    read("rows").some((row) => row.pid === pid && row.name === "v_count" && row.time > since);
  const first = await joinFleet();
  await eventually(() => hasRowsFrom(first, 0));
  const second = await joinFleet();
  await eventually(() => hasRowsFrom(second, 0));
  const joinedBy = Date.now() - EVERY;
  await eventually(() => [first, second].every((each) => hasRowsFrom(each, joinedBy + EVERY)));
  const counted = await Promise.all(
    [first, second].map((each) => each.metric("pollwright_output_partial_windows_total")),
  );
  await first.stop();
  const stoppedAt = Date.now();
  await eventually(() => hasRowsFrom(second, stoppedAt + 2 * EVERY));

  const [runs, rows] = [read("runs"), read("rows")];
  const runsIn = (job, end) =>
    runs.filter((run) => run.job === job && run.time >= end - EVERY && run.time < end);
  for (const { job, time, value, pid } of rows.filter(({ name }) => name === "v_count"))
    t.deepEqual(
      runsIn(job, time).map((run) => run.pid),
      Array(value).fill(pid),
    );
  const ends = new Set(runs.map(({ job, time }) => `${job} ${(Math.floor(time / EVERY) + 1) * EVERY}`));
  const split = [...ends]
    .map((key) => runsIn(key.split(" ")[0], Number(key.split(" ")[1])))
    .filter((inside) => inside[0].pid !== inside.at(-1).pid);
  for (const inside of split)
    for (const { pid } of [first, second]) {
      const { job, time } = inside.findLast((run) => run.pid === pid);
      t.true(
        rows.some((row) => row.job === job && row.name === "total" && row.value === time && row.pid === pid),
      );
    }
  // A move falls between two windows once in twelve times.
  const isSplit = split.some((inside) => inside.at(-1).time < joinedBy);
  t.true(!isSplit || counted.every((windows) => windows >= 2), `${counted}`);
});
