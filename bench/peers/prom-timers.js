// What people write by hand: a timer for each job, anchored to its grid, and labelled prom-client metrics.
import { createServer } from "node:http";
import { promisify } from "node:util";
import { gzip } from "node:zlib";
import { Counter, Gauge, Histogram, register } from "prom-client";
import { note, wallNow } from "../support/probe.js";

const [jobs, every] = [process.env.JOBS, process.env.EVERY].map(Number);
const perJob = (name, ...more) => ({ name, help: name, labelNames: ["job_name", ...more] });
const runs = new Counter(perJob("runs_total", "outcome"));
const missed = new Counter(perJob("missed_total", "reason"));
const lastSuccess = new Gauge(perJob("last_success_seconds"));
const interval = new Gauge(perJob("interval_seconds"));
const drift = new Histogram({ name: "drift_seconds", help: "drift" });

for (let at = 0; at < jobs; at++) {
  const name = `tick-${at}`;
  for (const outcome of ["ok", "error", "timeout"]) runs.labels(name, outcome).inc(0);
  for (const reason of ["overrun", "stall", "failover"]) missed.labels(name, reason).inc(0);
  interval.labels(name).set(every / 1000);
  let slot = Math.ceil(wallNow() / every) * every + (at * every) / jobs;
  const tick = () => {
    const count = Math.max(1, Math.floor((wallNow() - slot) / every) + 1);
    note(wallNow() - slot, count);
    drift.observe((wallNow() - slot) / 1000);
    runs.labels(name, "ok").inc();
    lastSuccess.labels(name).setToCurrentTime();
    setTimeout(tick, (slot += count * every) - wallNow());
  };
  setTimeout(tick, slot - wallNow());
}

const server = createServer(async (_, response) =>
  response.end(await promisify(gzip)(await register.metrics())),
);
server.listen(0, "127.0.0.1", () => console.log(JSON.stringify(server.address())));
