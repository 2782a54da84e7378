import { join } from "node:path";
import test from "ava";
import { ROOT, start } from "../support/processes.ts";
import { startBusyWorker } from "./prometheus/busy-worker.ts";
import { startPrometheus } from "./prometheus/server.ts";

test.serial("promtool accepts /metrics with every feature in use", async (t) => {
  const text = await (await startBusyWorker(t)).scrape();
  for (const part of ["job", "loop", "connection", "modbus", "http", "threads", "rpc", "cluster"])
    t.regex(text, new RegExp(`^pollwright_${part}_`, "m"));
  const promtool = start(t, "promtool", ["check", "metrics"]);
  promtool.child.stdin.end(text);
  t.like(await promtool.exited, { code: 0, stdout: "", stderr: "" });
});

test.serial("Prometheus scrapes the demo, and answers a query on drift", async (t) => {
  const env = { POLLWRIGHT_LISTEN: "tcp:0:interface=127.0.0.1" };
  const demo = start(t, process.execPath, [join(ROOT, "scripts/demo.js")], { cwd: ROOT, env });
  // Asked to stop, the demo ends the processes that it started.
  t.teardown(() => demo.stop());
  const [url] = await demo.waitFor(/http:\/\/127\.0\.0\.1:\d+(?=\/metrics)/);
  const prometheus = await startPrometheus(t, [url]);
  const [p99] = await prometheus.numbers(
    "histogram_quantile(0.99, sum by (le) (rate(pollwright_job_drift_seconds_bucket[1m])))",
  );
  t.true(p99 > 0);
});
