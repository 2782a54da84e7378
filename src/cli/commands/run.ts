import { type Command, Option } from "commander";
import { formatAddress } from "../../net/network.ts";
import { createReactor } from "../../reactor/system-reactor.ts";
import { FailureLog } from "../../time/failure-log.ts";
import type { ClusterOptions } from "../../worker/placement.ts";
import { createWorker } from "../../worker/worker.ts";
import { readToken } from "../environment.ts";
import { createLogger } from "../logging.ts";
import { nextStopSignal } from "../signals.ts";

interface RunFlags {
  jobs: string;
  listen: string;
  amp?: string;
  watch?: boolean;
  grace: string;
  logLevel: string;
  cluster?: ClusterOptions["engine"];
  clusterName?: string;
  etcd?: string;
  leaseDuration?: string;
  advertise?: string;
}

function setting(flags: string, help: string): Option {
  const option = new Option(flags, help);
  return option.env(`POLLWRIGHT_${option.name().toUpperCase().replaceAll("-", "_")}`);
}

export function addRunCommand(program: Command): void {
  program
    .command("run")
    .description("Run the jobs in a folder.")
    .addOption(setting("--jobs <dir>", "the jobs folder").default("jobs"))
    .addOption(setting("--listen <endpoint>", "where to serve HTTP").default("tcp:9464:interface=127.0.0.1"))
    .addOption(setting("--amp <endpoint>", "where to serve AMP"))
    .addOption(setting("--watch", "reload jobs when their files change"))
    .addOption(setting("--grace <duration>", "how long runs may finish on stopping").default("10s"))
    .addOption(setting("--log-level <level>", "the least that is logged").default("info"))
    .addOption(
      setting("--cluster <engine>", "share the jobs with other replicas").choices(["kubernetes", "etcd"]),
    )
    .addOption(setting("--cluster-name <name>", "replicas with one name share their jobs"))
    .addOption(setting("--etcd <url>", "where etcd is"))
    .addOption(setting("--lease-duration <duration>", "how long a silent replica keeps its jobs"))
    .addOption(setting("--advertise <url>", "where other replicas reach this one"))
    .action(run);
}

async function run(flags: RunFlags): Promise<void> {
  const {
    jobs,
    listen,
    amp,
    watch,
    grace,
    cluster: engine,
    clusterName: name,
    etcd,
    leaseDuration,
    advertise,
  } = flags;
  const log = createLogger(flags.logLevel, process.stdout);
  const reactor = createReactor();
  const cluster = engine && { engine, name, etcd, leaseDuration, advertise };
  const worker = createWorker({
    jobs,
    listen,
    amp,
    watch,
    grace,
    cluster,
    token: readToken(),
    log,
    reactor,
    env: process.env,
  });
  const strays = new FailureLog(reactor.clock, log, "code outside any run");
  process.on("uncaughtException", (error) => strays.failed(error));
  process.on("unhandledRejection", (error) => strays.failed(error));
  process.on("SIGHUP", () => void worker.reload());
  const stopSignal = nextStopSignal();
  await worker.start();
  const { http, amp: ampAddress } = worker.addresses;
  log.info(
    {
      jobs: worker.jobNames.length,
      listen: http && formatAddress(http),
      amp: ampAddress && formatAddress(ampAddress),
    },
    "ready",
  );
  log.info({ signal: await stopSignal }, "stopping");
  await worker.stop();
}
