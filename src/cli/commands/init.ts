import { resolve } from "node:path";
import type { Command } from "commander";
import { printable } from "../../base/text.ts";
import { addExamples } from "../flags.ts";
import { print } from "../output.ts";
import { formatTable } from "../table.ts";

const NEXT_STEPS = [
  ["npm install"],
  ["npm test", "# the job, on a fake clock"],
  ["npm run check", "# types and schedules"],
  ["npm start", "# the worker, at http://127.0.0.1:9464/"],
];

export function addInitCommand(program: Command): void {
  const command = program
    .command("init")
    .description("Make a project with a job and its test. Overwrites nothing.")
    .argument("[dir]", "the project's folder", ".")
    .action(init);
  addExamples(command, "pollwright init", "pollwright init plant-poller");
}

async function init(dir: string): Promise<void> {
  const { createProject } = await import("../init/project.ts");
  const { files, notes } = createProject(resolve(dir));
  for (const line of formatTable(files.map(({ action, path }) => [action, path]))) print(line);
  for (const note of notes) print(`note: ${printable(note)}`);
  print(resolve(dir) === process.cwd() ? "\nNext:" : `\nNext, in ${printable(dir)}:`);
  for (const line of formatTable(NEXT_STEPS)) print(`  ${line}`);
}
