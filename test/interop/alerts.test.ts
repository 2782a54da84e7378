import { readFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { parse } from "yaml";
import { ROOT, start } from "../support/processes.ts";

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

test("each alert has a runbook", (t) => {
  t.deepEqual(read("docs/alerts.md").match(/(?<=^### )Pollwright\w+$/gm), alerts);
});
