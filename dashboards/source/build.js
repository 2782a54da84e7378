// Writes the dashboards, and the PrometheusRule from alerts.yaml. With --check, fails if one is out of date.
import { readFileSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { format, resolveConfig } from "prettier";
import devices from "./devices.js";
import overview from "./overview.js";
import snmp from "./snmp.js";
import sunspec from "./sunspec.js";

process.chdir(fileURLToPath(new URL("../..", import.meta.url)));

const prometheusRule = `# Made from dashboards/alerts.yaml by \`node dashboards/source/build.js\`.
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: pollwright
  labels:
    app.kubernetes.io/name: pollwright
spec:
${readFileSync("dashboards/alerts.yaml", "utf8").replace(/^(?=.)/gm, "  ")}`;

const files = {
  "dashboards/overview.json": JSON.stringify(overview),
  "dashboards/devices.json": JSON.stringify(devices),
  "dashboards/snmp.json": JSON.stringify(snmp),
  "dashboards/sunspec.json": JSON.stringify(sunspec),
  "deploy/components/monitoring/prometheus-rule.yaml": prometheusRule,
};

for (const [filepath, source] of Object.entries(files)) {
  const text = await format(source, { ...(await resolveConfig(filepath)), filepath });
  if (!process.argv.includes("--check")) writeFileSync(filepath, text);
  else if (text !== readFileSync(filepath, "utf8")) {
    console.error(`${filepath} is out of date: run "node dashboards/source/build.js"`);
    process.exitCode = 1;
  }
}
