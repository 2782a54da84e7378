import type { Command } from "commander";
import { CancelledError, JobError, messageOf, PollwrightError } from "../../base/errors.ts";
import { toJson } from "../../base/json.ts";
import { hideSecretsInJson } from "../../base/secrets/hide.ts";
import { requireSecrets } from "../../base/secrets/secret.ts";
import { InputError, UnknownJobError } from "../../jobs/errors.ts";
import { createReactor } from "../../reactor/system-reactor.ts";
import { invokeJob } from "../../worker/invoke.ts";
import { loadCatalog } from "../../worker/job-loader.ts";
import { HANG_LIMIT, startWatchdog } from "../../worker/watchdog/watchdog.ts";
import { addExamples, dataDirSetting, jobsSetting, parseInputFlag } from "../flags.ts";
import { describeError } from "../log/describe-error.ts";
import { createLogger } from "../log/logger.ts";
import { surviveStrayErrors } from "../log/stray-errors.ts";
import { usersFrames } from "../log/line-format.ts";
import { hideSecretsInOutput, print, reserveStdout } from "../output.ts";
import { forbidProcessExit } from "../process-exit.ts";
import { stopRequests } from "../signals.ts";

export function addInvokeCommand(program: Command): void {
  const command = program
    .command("invoke")
    .description("Run one job once, here, and print its result as JSON.")
    .argument("<name>", "the job")
    .addOption(jobsSetting())
    .addOption(dataDirSetting())
    .option("--input <json>", "the job's input")
    .action(invoke);
  addExamples(command, "pollwright invoke meter", `pollwright invoke setpoint --input '{"value": 21.5}'`);
}

async function invoke(name: string, flags: { jobs: string; dataDir: string; input?: string }): Promise<void> {
  const input = parseInputFlag(flags.input);
  reserveStdout();
  const reactor = createReactor();
  const log = createLogger(process.stderr, reactor.clock, { logLevel: "info", logFormat: "auto" });
  surviveStrayErrors(reactor.clock, log);
  hideSecretsInOutput();
  requireSecrets();
  forbidProcessExit();
  let running: string | undefined = undefined;
  startWatchdog(HANG_LIMIT, log, { jobs: { all: () => [], isRunning: () => false, current: () => running } });
  const catalog = await loadCatalog(flags.jobs, { reactor });
  const job = catalog.get(name);
  if (!job) throw new UnknownJobError(name, catalog.keys());
  running = name;

  const stop = new AbortController();
  void stopRequests(reactor.clock).first.then((signal) =>
    stop.abort(new CancelledError(`stopped by ${signal}`)),
  );
  const options = { reactor, log, catalog, dataDir: flags.dataDir, env: process.env, signal: stop.signal };
  const result = await invokeJob(job, input, options).catch((error: unknown) =>
    Promise.reject(error instanceof InputError ? error : failure(name, error)),
  );
  print(hideSecretsInJson(toJson(result, process.stdout.isTTY ? 2 : undefined)));
}

function failure(name: string, error: unknown): Error {
  const code = error instanceof JobError ? ` (${error.code})` : "";
  const frames = usersFrames(describeError(error).stack).map((frame) => frame.trim());
  return new PollwrightError([`job "${name}" failed: ${messageOf(error)}${code}`, ...frames].join("\n"));
}
