import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { testWorker } from "pollwright/testing";
import { tempFolder } from "../support/processes.ts";

/** A job file that runs each second and gives `result`, which is source text. */
export const giving = (result, { head = "", options = "" } = {}) =>
  `${head}\nexport default { every: "1s", align: true, ${options} run: (context) => ${result} };`;

/** A test worker on the `jobs` folder among these files. */
export async function folderWorker(t, files, options = {}) {
  const root = tempFolder(t, files);
  const path = (name) => join(root, name);
  const write = (changes) => {
    for (const [name, content] of Object.entries(changes)) {
      mkdirSync(dirname(path(name)), { recursive: true });
      writeFileSync(path(name), content);
    }
  };
  options.prepare?.({ path, write });
  const { watch, network, grace, keepGoing } = options;
  const worker = await testWorker({ jobs: path("jobs"), watch, network, grace, keepGoing });
  return {
    worker,
    clock: worker.clock,
    path,
    write,
    edit(changes) {
      write(changes);
      return worker.reload();
    },
    runs: (job_name, outcome = "ok") => worker.metric("pollwright_job_runs_total", { job_name, outcome }),
    errors: () => worker.logs.filter(({ level }) => level === "error").map(({ msg }) => msg),
    lastChanges() {
      const { added, changed, removed } = worker.logs.findLast(({ msg }) => msg === "reloaded");
      return { added, changed, removed };
    },
    async missed() {
      const samples = (await worker.metrics()).matchAll(/^pollwright_job_missed_intervals_total.* (\d+)$/gm);
      return [...samples].reduce((sum, [, count]) => sum + Number(count), 0);
    },
  };
}
