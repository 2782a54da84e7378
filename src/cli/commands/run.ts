import type { Command } from "commander";
import { ConfigError } from "../../base/errors.ts";
import type { Logger } from "../../base/logger.ts";
import { pick } from "../../base/options.ts";
import type { ClusterOptions } from "../../cluster/options.ts";
import { type Address, formatAddress } from "../../net/network.ts";
import { parseServerEndpoint } from "../../net/strings/endpoints.ts";
import { createReactor } from "../../reactor/system-reactor.ts";
import type { Clock } from "../../time/clock.ts";
import { LEAST_QUEUE_LIMIT, WORKER_OPTION_NAMES, type WorkerOptions } from "../../worker/options.ts";
import { DEFAULT_QUEUE_LIMIT } from "../../worker/outputs.ts";
import { createWorker, type Worker } from "../../worker/worker.ts";
import { readToken } from "../environment.ts";
import {
  addExamples,
  countFlag,
  dataDirSetting,
  durationFlag,
  jobsSetting,
  setting,
  sizeFlag,
} from "../flags.ts";
import { createLogger, LOG_FORMATS, LOG_LEVELS, type LogSettings } from "../log/logger.ts";
import { surviveStrayErrors } from "../log/stray-errors.ts";
import { hideSecretsInOutput } from "../output.ts";
import { exitNow, forbidProcessExit } from "../process-exit.ts";
import { stopRequests } from "../signals.ts";
import { limitYoungGeneration } from "../tune-engine.ts";

const MOST_THREADS = 256;
/** How long the last log lines may wait for a reader. */
const FLUSH_TIMEOUT = "2s";

/** Most flags are the worker's options of the same names. */
interface RunFlags extends LogSettings, Omit<WorkerOptions, "cluster"> {
  jobs: string;
  threads?: number;
  cluster?: ClusterOptions["engine"];
  clusterName?: string;
  etcd?: string;
  leaseDuration?: string;
  advertise?: string;
}

export function addRunCommand(program: Command): void {
  const command = program.command("run").description("Run the jobs in a folder.").action(run);
  const options = [
    jobsSetting(),
    setting("--listen <endpoint>", "where to serve HTTP").default("tcp:9464:interface=127.0.0.1"),
    setting("--amp <endpoint>", "where to serve AMP"),
    setting("--watch", "reload jobs when their files change"),
    setting("--keep-going", "run the sound jobs even if a file or a fleet's row has a fault"),
    setting("--grace <duration>", "how long runs may finish on stopping")
      .argParser(durationFlag)
      .default("10s"),
    setting("--threads <count>", "the most threads (default: the CPUs)").argParser(countFlag(MOST_THREADS)),
    setting("--stall-threshold <duration>", "report who stalls the event loop this long")
      .argParser(durationFlag)
      .default("100ms"),
    dataDirSetting(),
    setting("--hang-limit <duration>", "exit when the event loop is blocked this long; 0 is never")
      .argParser((text) => durationFlag(text.trim() === "0" ? "0s" : text))
      .default("60s"),
    setting("--queue-limit <size>", "the most disk for the outputs' queues")
      .argParser(sizeFlag(LEAST_QUEUE_LIMIT))
      .default(DEFAULT_QUEUE_LIMIT),
    setting("--sync-every <duration>", "how much a power cut may cost; longer spares an SD card")
      .argParser(durationFlag)
      .default("1s"),
    setting("--log-level <level>", "the least that is logged").choices(LOG_LEVELS).default("info"),
    setting("--log-format <format>", "auto is text on a terminal").choices(LOG_FORMATS).default("auto"),
    setting("--cluster <engine>", "share the jobs with other replicas").choices(["kubernetes", "etcd"]),
    setting("--cluster-name <name>", "replicas with one name share their jobs (default: pollwright)"),
    setting("--etcd <url>", "where etcd is"),
    setting(
      "--lease-duration <duration>",
      "how long a silent replica keeps its jobs (default: 15s)",
    ).argParser(durationFlag),
    setting("--advertise <url>", "where other replicas reach this one"),
  ];
  for (const option of options) command.addOption(option);
  addExamples(
    command,
    "pollwright run --watch",
    "pollwright run --jobs /etc/pollwright/jobs --listen tcp:9464",
    "pollwright run --cluster etcd --etcd http://127.0.0.1:2379",
  );
}

async function run(flags: RunFlags): Promise<void> {
  const token = readToken();
  const reactor = createReactor({
    threads: { size: flags.threads, onStrayError: (error) => logStray(error) },
  });
  const log = createLogger(process.stdout, reactor.clock, { ...flags, secret: token });
  const options = { ...pick(flags, WORKER_OPTION_NAMES), jobs: flags.jobs, cluster: clusterOptions(flags) };
  const worker = createWorker({ ...options, token, log, reactor, env: process.env });
  const logStray = surviveStrayErrors(reactor.clock, log);
  hideSecretsInOutput();
  forbidProcessExit();
  limitYoungGeneration(reactor.clock, () => worker.jobNames.length);

  const stop = stopRequests(reactor.clock, () => void worker.reload());
  const started = await Promise.race([worker.start().then(() => true), stop.first.then(() => false)]);
  if (started) logReady(worker, log, flags);
  log.info({ signal: await stop.first }, "stopping");
  // A job file that never finishes loading must not keep the process alive.
  if (!started) exitSoon(reactor.clock);
  await worker.stop({ signal: stop.again });
  log.info("stopped");
  exitSoon(reactor.clock);
}

function clusterOptions(flags: RunFlags): ClusterOptions | undefined {
  const { cluster: engine, clusterName: name, etcd, leaseDuration, advertise } = flags;
  // Replicas that were meant to share their jobs would each run all of them.
  if (!engine && (etcd ?? name ?? leaseDuration ?? advertise)) {
    throw new ConfigError(
      "--etcd, --cluster-name, --lease-duration and --advertise do nothing alone: add --cluster etcd or --cluster kubernetes",
    );
  }
  return engine && { engine, name, etcd, leaseDuration, advertise };
}

function logReady({ addresses, jobNames }: Worker, log: Logger, flags: RunFlags): void {
  if (jobNames.length === 0) log.warn(`there are no jobs in ${flags.jobs}`);
  const listen = asClientEndpoint(addresses.http, flags.listen);
  log.info({ jobs: jobNames.length, listen, amp: asClientEndpoint(addresses.amp, flags.amp) }, "ready");
}

/** What a caller would write to reach a listener. */
function asClientEndpoint(address: Address | undefined, description: string | undefined): string | undefined {
  if (!address || !description) return undefined;
  const text = formatAddress(address);
  return parseServerEndpoint(description).secure ? text.replace(/^tcp:/, "tls:") : text;
}

function exitSoon(clock: Clock): void {
  clock.callLater(FLUSH_TIMEOUT, () => exitNow(0));
}
