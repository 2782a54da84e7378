import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import test from "ava";
import { parse } from "csv-parse/sync";
import { defineJob } from "pollwright";
import { testWorker } from "pollwright/testing";
import archive from "./archive.ts";

const folder = (process.env.ARCHIVE_DIR = mkdtempSync(join(tmpdir(), "archive-")));
test.after.always(() => rmSync(folder, { recursive: true }));

test("each day's readings go to that day's file", async (t) => {
  const tank = defineJob({
    every: "1h",
    align: true,
    run: ({ gauge }) => gauge("level", 2.5, {}, { unit: "m" }),
  });
  const worker = await testWorker({ jobs: { tank, archive }, wallTime: "2030-01-01T22:30:00Z" });
  await worker.clock.advance("2h");

  t.is(worker.sent("archive").length, 2);
  t.is(
    readFileSync(join(folder, "2030-01-02.csv"), "utf8"),
    '2030-01-02T00:00:00.000Z,level,"{""job_name"":""tank""}",2.5,"m"\n',
  );
  await worker.stop();
});

test("no label or unit starts a cell as a formula, and a negative value stays a number", async (t) => {
  const signs = ["=", "+", "-", "@"];
  const tank = defineJob({
    run({ gauge }) {
      for (const [at, sign] of signs.entries())
        gauge(`level_${at}`, -1, { note: `${sign}A1;${sign}A2` }, { unit: `${sign}A3` });
    },
  });
  const worker = await testWorker({ jobs: { tank, archive }, wallTime: "2031-01-01T00:00:00Z" });
  await worker.call("tank");
  await worker.stop();

  const rows = parse(readFileSync(join(folder, "2031-01-01.csv")));
  t.deepEqual(
    rows.map(([, , labels, value, unit]) => [labels.includes(";"), JSON.parse(labels).note, value, unit]),
    signs.map((sign) => [false, `${sign}A1;${sign}A2`, "-1", `'${sign}A3`]),
  );
});
