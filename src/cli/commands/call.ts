import type { Command } from "commander";
import { codeOf, ConfigError, messageOf, PollwrightError } from "../../base/errors.ts";
import { toJson } from "../../base/json.ts";
import { ConnectError } from "../../net/errors.ts";
import { quoteStringArgument } from "../../net/strings/grammar.ts";
import { formatAddress } from "../../net/network.ts";
import { parseServerEndpoint } from "../../net/strings/endpoints.ts";
import { CallError } from "../../rpc/client/call-error.ts";
import { WorkerClient } from "../../rpc/client/worker-client.ts";
import { readToken } from "../environment.ts";
import { addExamples, durationFlag, parseInputFlag, setting } from "../flags.ts";
import { print } from "../output.ts";

const USUAL_ADDRESS = "http://127.0.0.1:9464";

interface CallFlags {
  to?: string;
  input?: string;
  timeout?: string;
}

export function addCallCommand(program: Command): void {
  const command = program
    .command("call")
    .description("Run one job on a running worker, and print its result as JSON.")
    .argument("<name>", "the job, or worker.jobs, worker.pause or worker.resume")
    .addOption(setting("--to <url>", "the worker's URL or endpoint; by default, where run listens"))
    .option("--input <json>", "the job's input")
    .option("--timeout <duration>", "how long to wait for the result (default: 90s)", durationFlag)
    .action(call);
  addExamples(
    command,
    `pollwright call setpoint --input '{"celsius": 21.5}'`,
    `pollwright call worker.pause --input '{"job": "meter"}'`,
    "POLLWRIGHT_TOKEN_FILE=token.txt pollwright call worker.jobs --to http://10.0.0.5:9464",
  );
}

async function call(name: string, flags: CallFlags): Promise<void> {
  const input = parseInputFlag(flags.input);
  const client = new WorkerClient(flags.to || localWorker(), { token: readToken(), timeout: flags.timeout });
  const result = await client
    .call(name, input)
    .catch((error: unknown) => Promise.reject(explain(name, error)));
  print(toJson(result, process.stdout.isTTY ? 2 : undefined));
}

/** Where `pollwright run` listens with these same variables. */
function localWorker(): string {
  const listen = process.env.POLLWRIGHT_LISTEN;
  if (!listen) return USUAL_ADDRESS;
  const { address, secure } = parseServerEndpoint(listen);
  if (address.type === "unix") return `unix:${quoteStringArgument(address.path)}`;
  if (address.type !== "tcp") return USUAL_ADDRESS;
  const local = formatAddress({ ...address, host: address.host.replace(/^(0\.0\.0\.0|::)$/, "127.0.0.1") });
  return secure ? local.replace("tcp:", "tls:") : local;
}

function explain(name: string, error: unknown): unknown {
  if (error instanceof ConnectError && ["ECONNREFUSED", "ENOENT"].includes(codeOf(error.cause) ?? ""))
    return new PollwrightError(
      `${messageOf(error)}\nstart a worker with "pollwright run", or name one with --to`,
    );
  if (!(error instanceof CallError) || error.retryable) return error;
  if (["unknown_job", "invalid_input", "refused"].includes(error.kind)) return new ConfigError(error.message);
  const code = error.kind === "job_error" ? ` (${error.code})` : "";
  const details = error.details === undefined ? "" : `\n${toJson(error.details)}`;
  return new PollwrightError(`job "${name}" failed: ${error.message}${code}${details}`);
}
