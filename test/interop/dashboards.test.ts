import { readFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { eventually, ROOT, start } from "../support/processes.ts";
import { startBusyWorker } from "./prometheus/busy-worker.ts";
import { startPrometheus } from "./prometheus/server.ts";

const read = (name) => readFileSync(join(ROOT, "dashboards", name), "utf8");

/** Fills in variables as Grafana does. One that the dashboard does not define is an error. */
const interpolate = (text, values) =>
  text.replace(/\$(\w+)/g, (_, name) => values[name] ?? raise(`${text}: there is no variable ${name}`));
const raise = (message) => {
  throw new Error(message);
};

/** The values that a dashboard's variables have when it is first opened. */
async function firstValues(prometheus, dashboard) {
  const values = { __rate_interval: "1m", __range: "3600s" };
  for (const { name, query, multi, allValue } of dashboard.templating.list.filter(
    ({ type }) => type === "query",
  )) {
    const [, series, label] = /^label_values\((.*), (\w+)\)$/.exec(interpolate(query, values));
    const choices = await eventually(async () => {
      const found = await prometheus.api(`label/${label}/values`, { "match[]": series });
      return found.length > 0 && found;
    }, `choices for $${name}`);
    values[name] = multi ? (allValue ?? choices.join("|").replaceAll(".", "\\\\.")) : choices[0];
  }
  return values;
}

test("the dashboards and the PrometheusRule are what their sources make", async (t) => {
  const args = [join(ROOT, "dashboards/source/build.js"), "--check"];
  t.like(await start(t, process.execPath, args).exited, { code: 0, stderr: "" });
});

test.serial("a real Prometheus scrapes a worker, and every panel and alert finds its data", async (t) => {
  const worker = await startBusyWorker(t);
  await checkPanelsAndAlerts(t, await startPrometheus(t, [worker.url]));
});

test.serial("they find it with no scrape too, through Remote Write", async (t) => {
  const prometheus = await startPrometheus(t, []);
  await startBusyWorker(t, `remoteWrite("${prometheus.writeUrl}", { workerMetrics: "1s", sendEvery: 500 })`);
  await checkPanelsAndAlerts(t, prometheus);
});

async function checkPanelsAndAlerts(t, prometheus) {
  for (const name of ["overview.json", "devices.json"]) {
    const dashboard = JSON.parse(read(name));
    const values = await firstValues(prometheus, dashboard);
    for (const { title, targets } of dashboard.panels.filter(({ type }) => type !== "row")) {
      for (const { expr } of targets)
        await t.notThrowsAsync(prometheus.numbers(interpolate(expr, values)), title);
    }
  }

  // The alerts' unit tests bring their own series, so they would pass with a name that the worker has dropped.
  const scraped = await prometheus.api("label/__name__/values");
  t.deepEqual(
    [...new Set(read("alerts.yaml").match(/pollwright_\w+/g))].filter((name) => !scraped.includes(name)),
    // They exist only after a hang, and the tests of hangs read them.
    ["pollwright_job_hung", "pollwright_output_hung"],
  );
  const rules = await eventually(async () => {
    const all = (await prometheus.api("rules")).groups.flatMap((group) => group.rules);
    return all.every(({ health }) => health !== "unknown") && all;
  });
  t.deepEqual(
    rules.flatMap(({ lastError }) => lastError ?? []),
    [],
  );
}
