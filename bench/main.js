// Usage: npm run bench -- [SCENARIO...] [--runs 3] [--seconds 12] [--chart FILE]
import { writeFileSync } from "node:fs";
import { cpus } from "node:os";
import { parseArgs } from "node:util";
import { modbus, points, storm } from "./scenarios/modbus.js";
import { mqtt } from "./scenarios/mqtt.js";
import { aggregate, backlog, outputs } from "./scenarios/outputs.js";
import { cluster, day, idle, offload, soak } from "./scenarios/overhead.js";
import { postgres } from "./scenarios/postgres.js";
import { rpc } from "./scenarios/rpc.js";
import { disk, link } from "./scenarios/small-box.js";
import { network, snmp } from "./scenarios/snmp.js";
import { drift, precise, rate, scale } from "./scenarios/timing.js";
import { chart } from "./support/chart.js";

const scenarios = {
  drift,
  rate,
  scale,
  precise,
  points,
  modbus,
  storm,
  snmp,
  network,
  mqtt,
  outputs,
  aggregate,
  backlog,
  postgres,
  disk,
  link,
  offload,
  idle,
  soak,
  day,
  rpc,
  cluster,
};
const text = (fallback) => ({ type: "string", default: fallback });
const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { runs: text("3"), seconds: text("12"), chart: text("") },
});

const unknown = positionals.find((name) => !Object.hasOwn(scenarios, name));
if (unknown) {
  console.error(`there is no scenario "${unknown}": choose from ${Object.keys(scenarios).join(", ")}`);
  process.exit(2);
}
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => process.exit(1));

console.log(
  `Node ${process.versions.node} on ${cpus().length} x ${cpus()[0].model}; medians of ${values.runs} runs`,
);
// These take many minutes, and the cluster gigabytes, so they run only when named.
const usual = Object.keys(scenarios).filter((name) => !["backlog", "disk", "cluster"].includes(name));
const panels = [];
for (const name of positionals.length > 0 ? positionals : usual) {
  console.log(`\n== ${name}`);
  const panel = await scenarios[name]({ runs: Number(values.runs), seconds: Number(values.seconds) });
  if (panel) panels.push(panel);
}
if (values.chart) writeFileSync(values.chart, chart(panels));
