// Installs and builds whatever is missing or out of date, so that a fresh clone needs only Node.
import { execSync } from "node:child_process";
import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));
const changedAt = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

if (changedAt("node_modules/.package-lock.json") < changedAt("package-lock.json")) {
  console.error("Installing dependencies...");
  execSync("npm ci --include=dev --ignore-scripts --no-audit --no-fund --loglevel=error", {
    stdio: ["ignore", 2, 2],
  });
}

const sources = ["src", ...readdirSync("src", { recursive: true }).map((path) => join("src", path))];
if (sources.some((path) => changedAt(path) > changedAt("dist/.built"))) {
  console.error("Building...");
  await import("./build.js");
}
