import { setMaxListeners } from "node:events";
import { join } from "node:path";
import { CancelledError, ConfigError, faultsOf, PollwrightError } from "../base/errors.ts";
import { silentLogger } from "../base/logger.ts";
import { withoutSecrets } from "../base/secrets/hide.ts";
import { requireSecrets } from "../base/secrets/secret.ts";
import { DataFolder } from "../disk/data-folder.ts";
import { UnknownJobError } from "../jobs/errors.ts";
import { outputId } from "../jobs/running/hung-parts.ts";
import { Scheduler } from "../jobs/running/scheduler.ts";
import { Metrics } from "../metrics/metrics.ts";
import { ListenError } from "../net/errors.ts";
import type { Address } from "../net/network.ts";
import { readInstanceId } from "../outputs/instance-name.ts";
import { createReactor } from "../reactor/system-reactor.ts";
import { RoutedJobs } from "../rpc/dispatch/other-jobs.ts";
import { type Abortable, onAbort, type WaitOptions } from "../time/abort.ts";
import type { WorkerCore } from "./core.ts";
import { LATEST_HANG } from "./hang-record.ts";
import { folderOf, loadCatalog } from "./job-loader.ts";
import { Listeners } from "./listeners.ts";
import { LocalPlacement } from "./local-placement.ts";
import { checkWorkerOptions, type WorkerOptions } from "./options.ts";
import { WorkerOutputs } from "./outputs.ts";
import type { Placement } from "./placement.ts";
import { Reloader } from "./reload/reloader.ts";
import type { WatchedJobs } from "./watchdog/culprit.ts";
import { DIRECT_LOG } from "./watchdog/messages.ts";
import { startWatchdog } from "./watchdog/watchdog.ts";
import { exportWorkerMetrics } from "./worker-metrics.ts";

export interface Worker {
  /** Where it listens, once started. Port 0 has become the port chosen. */
  readonly addresses: { readonly http?: Address | undefined; readonly amp?: Address | undefined };
  /** The names of the jobs that are loaded. */
  readonly jobNames: readonly string[];
  /** Loads, listens and schedules. Rejects with a `ConfigError` that lists every fault, leaving nothing open. */
  start(): Promise<void>;
  /** Starts no more runs, drains for the grace time or until `signal` aborts, and closes everything. */
  stop(options?: WaitOptions): Promise<void>;
  /** Loads the job files that have changed. A broken one is logged, and its last good version runs on. */
  reload(): Promise<void>;
  /** Runs a job of this process once, when it is free. */
  call(name: string, input?: unknown, options?: WaitOptions): Promise<unknown>;
  /** Pauses a job's schedule. Paused time is not missed time. */
  pause(name: string): void;
  resume(name: string): void;
  /** A copy of the state of a job of this process. */
  state(name: string, options?: WaitOptions): Promise<unknown>;
  /** The text of `/metrics`. */
  metrics(): Promise<string>;
  /** @internal */
  readonly scheduler: Scheduler;
}

/** Makes a worker. Nothing is loaded or opened before `start()`. */
export function createWorker(options: WorkerOptions): Worker {
  return new AssembledWorker(options);
}

/** Opens nothing. Throws a `ConfigError` for wrong cluster options. */
async function createPlacement(core: WorkerCore): Promise<Placement> {
  const { cluster } = core.options;
  if (!cluster) return new LocalPlacement(core);
  return (await import("./cluster-placement.ts")).createClusterPlacement(core, cluster);
}

function watchedJobs(core: WorkerCore): WatchedJobs {
  const { scheduler } = core;
  return {
    *all() {
      yield* core.catalog.values();
      for (const { name, file, output } of core.catalog.outputs ?? [])
        if (output.kind === "custom") yield { name: outputId(name), file, resources: [] };
    },
    isRunning: (id) => scheduler.runners.get(id)?.running ?? scheduler.hung.sending.has(id),
    current: () => scheduler.hung.currentOutput ?? scheduler.stalls.currentJob,
    currentResource: () => scheduler.resources.current,
  };
}

class AssembledWorker implements Worker {
  readonly #core: WorkerCore;
  /** Keeps jobs that came from a folder in step with it. */
  readonly #reloader: Reloader | undefined;
  readonly #listeners: Listeners;
  readonly #grace = new AbortController();
  readonly #hangLimit: number | undefined;
  #stopWatchdog: (() => void) | undefined;
  #placement: Placement | undefined;
  #starting: Promise<void> | undefined;
  #stopping: Promise<void> | undefined;
  #started = false;

  constructor(options: WorkerOptions) {
    const { grace, stallThreshold, hangLimit, syncEvery } = checkWorkerOptions(options);
    this.#hangLimit = hangLimit;
    const { reactor = createReactor(), log: given = silentLogger, env = {} } = options;
    // The command line's logger hides them in the lines that it writes.
    const log = DIRECT_LOG in given ? given : withoutSecrets(given);
    const common = { reactor, log, metrics: new Metrics(reactor.clock, log) };
    const otherJobs = new RoutedJobs(() => this.#listeners.environment);
    const dataFolder = new DataFolder(reactor.disk, options.dataDir, syncEvery);
    const readingsQueued = (job: string, signal: Abortable): Promise<void> => outputs.synced(job, signal);
    // One at a time, or two listeners of a new data folder would each make an id.
    let name = Promise.resolve("");
    const workerName = (): Promise<string> =>
      options.cluster
        ? Promise.resolve(options.cluster.name ?? "pollwright")
        : (name = name.catch(() => "").then((id) => id || readInstanceId(dataFolder, reactor.random)));
    const scheduler = new Scheduler(
      { ...common, env, dataFolder, otherJobs, readingsQueued, workerName },
      { stallThreshold, grace, saveEvery: dataFolder.sparesDisk ? syncEvery : 0 },
    );
    dataFolder.onLost(() => log.warn(`the data folder ${dataFolder.path} was deleted: making it again`));
    const { readings, hung } = scheduler;
    const outputs: WorkerOutputs = new WorkerOutputs(options, {
      ...common,
      readings,
      hung,
      folder: dataFolder,
    });
    this.#core = { ...common, options, scheduler, dataFolder, outputs, grace, catalog: new Map() };
    const folder = folderOf(options.jobs);
    this.#reloader = folder === undefined ? undefined : new Reloader(this.#core, folder);
    this.#listeners = new Listeners(this.#core, {
      isReady: () => this.#started && !this.#stopping && this.#placement?.ready === true,
      hadPeers: () => this.#placement?.hadPeers === true,
      reloadFaults: () => this.#reloader?.faults ?? [],
      ownerOf: (name) => this.#placement?.ownerOf(name),
    });
    exportWorkerMetrics(this.#core);
    // Every job that is still running listens to it.
    setMaxListeners(0, this.#grace.signal);
  }

  get addresses(): Worker["addresses"] {
    return this.#listeners.addresses;
  }

  get scheduler(): Scheduler {
    return this.#core.scheduler;
  }

  get jobNames(): string[] {
    return [...this.#core.catalog.keys()];
  }

  async start(): Promise<void> {
    if (this.#starting ?? this.#stopping) throw new PollwrightError("a worker starts once: make a new one");
    try {
      await (this.#starting = this.#start());
    } catch (error) {
      await this.stop();
      throw error;
    }
  }

  async stop({ signal }: WaitOptions = {}): Promise<void> {
    const stopWatching = onAbort(signal, () => this.#endGrace());
    await (this.#stopping ??= this.#stop());
    stopWatching();
  }

  async reload(): Promise<void> {
    if (this.#started && !this.#stopping) await this.#reloader?.reload();
  }

  async call(name: string, input?: unknown, options?: WaitOptions): Promise<unknown> {
    return this.#core.scheduler.call(this.#known(name), input, options);
  }

  pause(name: string): void {
    this.#core.scheduler.setPaused(this.#known(name), true);
  }

  resume(name: string): void {
    this.#core.scheduler.setPaused(this.#known(name), false);
  }

  async state(name: string, options?: WaitOptions): Promise<unknown> {
    return this.#core.scheduler.state(this.#known(name), options);
  }

  metrics(): Promise<string> {
    return this.#core.metrics.text();
  }

  async #start(): Promise<void> {
    const faults = requireSecrets();
    const noteFaults = (error: unknown): undefined => {
      if (!(error instanceof ConfigError || error instanceof ListenError)) throw error;
      for (const fault of faultsOf(error)) faults.push(fault);
    };
    const placement = await createPlacement(this.#core).catch(noteFaults);
    this.#placement = placement;
    if (this.#hangLimit !== undefined) {
      const { log, dataFolder, options } = this.#core;
      this.#stopWatchdog = startWatchdog(this.#hangLimit, log, {
        recordFile: options.cluster ? undefined : join(dataFolder.path, LATEST_HANG),
        cluster: placement?.cluster,
        jobs: watchedJobs(this.#core),
      });
    }
    await this.#load().catch(noteFaults);
    if (faults.length === 0) await placement?.readHangs();
    // Before the listeners, so that no call makes a reading that the outputs miss.
    if (faults.length === 0) faults.push(...(await this.#core.outputs.update(this.#core.catalog)));
    await this.#listeners.start().catch(noteFaults);
    if (this.#stopping) return;
    if (!placement || faults.length > 0) throw new ConfigError(faults);
    await placement.start(this.addresses.http);
    this.#reloader?.follow(placement);
    this.#started = true;
  }

  async #load(): Promise<void> {
    const { jobs, watch, keepGoing } = this.#core.options;
    if ((watch || keepGoing) && !this.#reloader)
      throw new ConfigError(`${watch ? "watch" : "keepGoing"}: needs jobs to be a folder`);
    this.#core.catalog = await (this.#reloader?.load() ?? loadCatalog(jobs));
  }

  async #stop(): Promise<void> {
    const { reactor, grace, scheduler, dataFolder } = this.#core;
    // First, since a file that is still loading would hold up the start.
    const loaderStopped = this.#reloader?.stop();
    await this.#starting?.catch(() => {});
    scheduler.beginShutdown();
    const timer = reactor.clock.callLater(grace, () => this.#endGrace());
    await Promise.all([loaderStopped, this.#placement?.stop(this.#grace.signal)]);
    await this.#core.outputs.stop(this.#grace.signal);
    await reactor.threads.close();
    await this.#listeners.stop(this.#grace.signal);
    await dataFolder.close();
    timer.cancel();
    this.#stopWatchdog?.();
  }

  #endGrace(): void {
    this.#grace.abort(new CancelledError("the worker stopped before the run had finished"));
  }

  #known(name: string): string {
    if (!this.#core.catalog.has(name)) throw new UnknownJobError(name, this.#core.catalog.keys());
    return name;
  }
}
