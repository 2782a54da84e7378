import { execFile } from "node:child_process";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";

/** Balance, movement and engine load, simulated on the fake clock. */
export async function measureCluster({ replicas = 50, jobs = 100_000 } = {}) {
  const { stdout } = await promisify(execFile)(process.execPath, [
    ...["--max-old-space-size=6144", "--max-semi-space-size=128"],
    // It uses the tests' simulation, which is TypeScript.
    ...["--import", import.meta.resolve("tsx")],
    ...[fileURLToPath(new URL("simulate.js", import.meta.url)), String(replicas), String(jobs)],
  ]);
  return JSON.parse(stdout);
}
