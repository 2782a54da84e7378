// Writes api-report.md from the built package. With --check it writes nothing, and fails
// if the report, or the manual's tables of flags and metrics, differ from the program.
import { spawnSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { parseArgs } from "node:util";
import { format, resolveConfig } from "prettier";
import { readExports } from "./api-report/exports.js";
import { manualFaults } from "./api-report/manual.js";
import { render } from "./api-report/render.js";

const REPORT = "api-report.md";
const { check } = parseArgs({ options: { check: { type: "boolean" } } }).values;

// The modules below it import the build.
await import("./setup.js");
const { readCommandLine } = await import("./api-report/command-line.js");
const { readMetrics } = await import("./api-report/metrics.js");
const { readRoutes } = await import("./api-report/routes.js");

const api = {
  commandLine: readCommandLine(),
  http: await readRoutes(),
  metrics: await readMetrics(),
  exports: readExports(),
};
const report = await format(render(api), { ...(await resolveConfig(REPORT)), filepath: REPORT });

if (check) {
  const faults = await manualFaults(api.commandLine, api.metrics);
  if (report !== readFileSync(REPORT, "utf8")) {
    spawnSync("diff", ["-u", REPORT, "-"], { input: report, stdio: ["pipe", "inherit", "inherit"] });
    faults.push(`the public API differs from ${REPORT}: if that is meant, run "node scripts/api-report.js"`);
  }
  for (const fault of new Set(faults)) console.error(fault);
  if (faults.length > 0) process.exitCode = 1;
  else console.log(`${REPORT} and the manual match the program`);
} else writeFileSync(REPORT, report);
