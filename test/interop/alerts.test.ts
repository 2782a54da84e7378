import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { parse } from "yaml";
import { FOR_ALERTS } from "../../src/outputs/worker-series.ts";
import { ROOT, start, tempFolder } from "../support/processes.ts";

const read = (path) => readFileSync(join(ROOT, path), "utf8");
const alerts = parse(read("dashboards/alerts.yaml")).groups.flatMap(({ rules }) =>
  rules.map(({ alert }) => alert),
);

for (const args of ["check rules dashboards/alerts.yaml", "test rules dashboards/alerts.test.yaml"]) {
  test(`promtool ${args}`, async (t) => {
    const { code, stdout, stderr } = await start(t, "promtool", args.split(" "), { cwd: ROOT }).exited;
    t.is(code, 0, stdout + stderr);
  });
}

test("each alert is tested both firing and silent", (t) => {
  const checks = parse(read("dashboards/alerts.test.yaml")).tests.flatMap((each) => each.alert_rule_test);
  for (const alert of alerts) {
    const fires = checks
      .filter(({ alertname }) => alertname === alert)
      .map((each) => each.exp_alerts.length > 0);
    t.true(fires.includes(true) && fires.includes(false), alert);
  }
});

/** promtool's `1+2x3` as 1, 3, 5, 7. */
const expand = (values) =>
  values.split(/\s+/).flatMap((word) => {
    const [, first, step = 0, times] = /^(_|-?[\d.]+)([+-][\d.]+)?x(\d+)$/.exec(word) ?? [];
    if (first === "_") return Array(Number(times)).fill("_");
    return times ? Array.from({ length: Number(times) + 1 }, (_, at) => Number(first) + at * step) : word;
  });

/** Asks promtool what `expr` gives in each minute after the data's end, as while a batch is awaited. */
const whileLate = (name, input_series, end, expr, exp_samples) => ({
  name,
  interval: "1m",
  input_series: input_series.map(({ series, values }) => ({
    series,
    values: expand(values)
      .slice(0, end + 1)
      .join(" "),
  })),
  promql_expr_test: [1, 2, 3, 4, 5, 6].map((late) => ({ expr, eval_time: `${end + late}m`, exp_samples })),
});

test("no alert stops firing, and a healthy worker raises none, while the newest data is up to six minutes old", async (t) => {
  // As text, or 0x10 would be sixteen.
  const { tests: cases } = parse(read("dashboards/alerts.test.yaml"), { schema: "failsafe" });
  const firing = cases.flatMap(({ input_series, alert_rule_test }) =>
    alert_rule_test
      .filter(({ exp_alerts }) => exp_alerts.length > 0)
      .filter(() => !input_series.some(({ series }) => series.includes("_cluster_")))
      .map(({ alertname, eval_time, exp_alerts }) => {
        const expr = `count(ALERTS{alertname="${alertname}", alertstate="firing"}) >= bool ${exp_alerts.length}`;
        return whileLate(alertname, input_series, parseInt(eval_time), expr, [{ labels: "{}", value: 1 }]);
      }),
  );
  const healthy = Object.entries({
    pollwright_build_info: "1x20",
    'pollwright_output_send_every_seconds{output="a"}': "300x20",
    'pollwright_output_oldest_seconds{output="a"}': "301x20",
    'pollwright_output_queued_readings{output="a"}': "300x20",
    'pollwright_job_last_success_timestamp_seconds{job_name="a"}': "0+60x20",
    'pollwright_job_interval_seconds{job_name="a"}': "1x20",
  }).map(([series, values]) => ({ series, values }));
  const tests = [...firing, whileLate("healthy", healthy, 20, "ALERTS", [])];
  const file = join(tempFolder(t), "late.json");
  writeFileSync(file, JSON.stringify({ rule_files: [join(ROOT, "dashboards/alerts.yaml")], tests }));
  const { code, stdout, stderr } = await start(t, "promtool", ["test", "rules", file]).exited;
  t.true(firing.length >= 15);
  t.is(code, 0, stdout + stderr);
});

test("an output on a metered link sends each of the worker's series that an alert asks for", (t) => {
  const names = read("dashboards/alerts.yaml").match(/pollwright_\w+/g);
  t.deepEqual(
    names.filter((name) => !FOR_ALERTS.test(name)),
    [],
  );
});

test("each alert has a runbook", (t) => {
  t.deepEqual(read("docs/alerts.md").match(/(?<=^### )Pollwright\w+$/gm), alerts);
});
