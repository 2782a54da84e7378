import type { Command } from "commander";
import { hideSecrets, hideSecretsInJson } from "../../base/secrets/hide.ts";
import { allowMissingSecrets, missingSecrets } from "../../base/secrets/secret.ts";
import { printable } from "../../base/text.ts";
import { explainDays } from "../../jobs/definition/cron/fields.ts";
import { type Catalog, type Job, listenOf } from "../../jobs/definition/job.ts";
import { createReactor } from "../../reactor/system-reactor.ts";
import { formatDuration } from "../../time/duration.ts";
import { loadCatalog } from "../../worker/job-loader.ts";
import { HANG_LIMIT, startWatchdog } from "../../worker/watchdog/watchdog.ts";
import { addExamples, jobsSetting } from "../flags.ts";
import { createLogger } from "../log/logger.ts";
import { failOnStrayError } from "../log/stray-errors.ts";
import { complain, hideSecretsInOutput, print, reserveStdout } from "../output.ts";
import { forbidProcessExit } from "../process-exit.ts";

const RUNS_SHOWN = 3;

interface JobSummary {
  name: string;
  group: string;
  file: string;
  schedule: string | null;
  listens: true | undefined;
  /** How a cron expression's day fields combine, where both are set. */
  days: string | undefined;
  timeout: string;
  nextRuns: string[];
  resources: { name: string; kind: string; key: string; details: readonly string[] }[];
}

export function addCheckCommand(program: Command): void {
  const command = program
    .command("check")
    .description("Load the jobs and print their schedules, resources and read plans. Opens nothing.")
    .addOption(jobsSetting())
    .option("--json", "print JSON")
    .action(check);
  addExamples(command, "pollwright check", "pollwright check --jobs /etc/pollwright/jobs --json");
}

async function check(flags: { jobs: string; json?: boolean }): Promise<void> {
  reserveStdout();
  const reactor = createReactor();
  forbidProcessExit();
  startWatchdog(
    HANG_LIMIT,
    createLogger(process.stderr, reactor.clock, { logLevel: "info", logFormat: "auto" }),
  );
  hideSecretsInOutput();
  allowMissingSecrets();
  const loading = loadCatalog(flags.jobs, { reactor, tryThreads: true });
  const catalog = await Promise.race([loading, failOnStrayError()]).finally(() => reactor.threads.close());
  const now = reactor.clock.wallNow();
  const jobs = Array.from(catalog.values(), (job) => summarize(job, now));
  if (jobs.length === 0) complain("warning", `there are no jobs in ${flags.jobs}`);
  for (const warning of [...missingSecrets(), ...warningsOf(catalog)]) complain("warning", warning);
  const outputs = (catalog.outputs ?? []).map(({ name, file, output: { kind, target, details } }) => ({
    name,
    file,
    kind,
    target,
    details,
  }));
  if (flags.json) return print(hideSecretsInJson(JSON.stringify({ jobs, outputs }, undefined, 2)));
  const shownFor = new Map<readonly string[], string>();
  const printLines = (lines: string[]): void => print(lines.map(hideSecrets).map(printable).join("\n"));
  for (const job of jobs) printLines(linesOf(job, shownFor));
  for (const { name, file, kind, target, details } of outputs)
    printLines([
      `${name} (${file})`,
      `  output: ${kind} ${target}`.trimEnd(),
      ...details.map((line) => `    ${line}`),
      "",
    ]);
  const counts = [count(jobs, "job"), ...(outputs.length > 0 ? [count(outputs, "output")] : [])];
  print(`${counts.join(", ")}, no faults`);
}

/** One that a whole fleet has is given once. */
function warningsOf(catalog: Catalog): Set<string> {
  const names = [...catalog.keys()];
  return new Set([
    ...(catalog.outputs ?? []).flatMap(({ file, output }) =>
      output.warnings(names).map((text) => `${file}: ${text}`),
    ),
    ...[...catalog.values()].flatMap(({ name, file, resources }) =>
      resources.flatMap(([key, { warnings }]) =>
        (warnings?.(names.filter((other) => other !== name)) ?? []).map(
          (text) => `${file}: use.${key}: ${text}`,
        ),
      ),
    ),
  ]);
}

function count({ length }: readonly unknown[], noun: string): string {
  return `${length} ${noun}${length === 1 ? "" : "s"}`;
}

function summarize(job: Job, now: number): JobSummary {
  const { name, group, file, schedule, timeout, resources, definition } = job;
  const nextRuns: string[] = [];
  for (let slot = now; schedule && nextRuns.length < RUNS_SHOWN;) {
    const date = new Date((slot = schedule.after(slot)));
    if (Number.isNaN(date.getTime())) break;
    nextRuns.push(date.toISOString());
  }
  return {
    name,
    group,
    file,
    schedule: schedule?.describe() ?? null,
    listens: listenOf(job) && true,
    days: definition.cron ? explainDays(definition.cron) : undefined,
    timeout: formatDuration(timeout),
    nextRuns,
    resources: resources.map(([name, { kind, key, details = [] }]) => ({ name, kind, key, details })),
  };
}

/** A fleet shares one read plan, which is shown for its first job. */
function linesOf(job: JobSummary, shownFor: Map<readonly string[], string>): string[] {
  const { name, file, schedule, days, timeout, nextRuns, resources } = job;
  const once = (details: readonly string[]): readonly string[] => {
    const first = shownFor.get(details);
    if (first !== undefined && details.length > 0) return [`as for ${first}`];
    shownFor.set(details, name);
    return details;
  };
  return [
    `${name} (${file})`,
    `  ${schedule ?? (job.listens ? "listens" : "runs when called")}, timeout ${timeout}`,
    ...(days ? [`  runs on ${days}`] : []),
    ...(nextRuns.length > 0 ? [`  next: ${nextRuns.join(", ")}`] : []),
    ...resources.flatMap(({ name, kind, key, details }) => [
      `  use.${name}: ${kind} ${key}`,
      ...once(details).map((line) => `    ${line}`),
    ]),
    "",
  ];
}
