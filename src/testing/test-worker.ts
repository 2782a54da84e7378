import { CancelledError, PollwrightError } from "../base/errors.ts";
import { allowMissingSecrets } from "../base/secrets/secret.ts";
import { DataFolder } from "../disk/data-folder.ts";
import type { Disk } from "../disk/disk.ts";
import { encodeRecord } from "../jobs/state/record.ts";
import { type State, stateToJson } from "../jobs/state/value.ts";
import { folderStore } from "../jobs/state/store.ts";
import { methodProxy } from "../jobs/resources/method-proxy.ts";
import type { Labels } from "../metrics/exposition.ts";
import type { Reading } from "../readings/reading.ts";
import type { Duration } from "../time/duration.ts";
import type { WorkerOptions } from "../worker/options.ts";
import { createWorker, type Worker } from "../worker/worker.ts";
import type { MemoryDisk } from "./disk/memory-disk.ts";
import { FakeClock, type FakeClockOptions } from "./fake-clock.ts";
import { MemoryReactor, type MemoryReactorOptions } from "./memory-reactor.ts";
import type { MemoryNetwork } from "./network/memory-network.ts";
import { type LogRecord, recordingLogger } from "./recording-logger.ts";
import { SentReadings } from "./outputs/sent-readings.ts";
import { findSample } from "./samples.ts";
import { RealIntervals } from "./system-intervals.ts";

export interface TestWorkerOptions
  extends
    Omit<WorkerOptions, "reactor" | "log" | "processMetrics" | "onSent">,
    MemoryReactorOptions,
    FakeClockOptions {
  /** By job name: the state that an earlier worker has left. */
  state?: Readonly<Record<string, object>> | undefined;
}

export interface RestartOptions {
  /** How long no worker runs. Default 0. */
  downFor?: Duration | undefined;
  /** As SIGKILL: no run finishes, no `onStop` is called, and nothing more is written. */
  kill?: boolean | undefined;
  /** The jobs of the next worker, as after a deployment. Default: the same. */
  jobs?: WorkerOptions["jobs"] | undefined;
}

export interface TestWorker extends Pick<Worker, "addresses" | "jobNames" | "pause" | "resume" | "metrics"> {
  readonly clock: FakeClock;
  readonly network: MemoryNetwork;
  readonly disk: MemoryDisk;
  readonly reactor: MemoryReactor;
  /** What the worker and its jobs have logged. */
  readonly logs: readonly LogRecord[];
  /** The value of the one series with this name and at least these labels, as a scrape would see it. */
  metric(name: string, labels?: Labels): Promise<number | undefined>;
  /** Calls a job, and moves the clock for as long as the call takes. */
  call(name: string, input?: unknown): Promise<unknown>;
  /** A copy of a job's state. */
  state(name: string): Promise<unknown>;
  /** The readings of each batch that an output's receiver has taken, in order, across restarts. */
  sent(output: string): readonly Reading[];
  reload(): Promise<void>;
  /** Stops the worker and starts another, on the same clock, network and disk. */
  restart(options?: RestartOptions): Promise<void>;
  /** Drains on the fake clock. Rejects if a timer or a connection is left, or a stub is not satisfied. */
  stop(): Promise<void>;
}

/** Starts the real worker, with only the reactor replaced. */
export async function testWorker({
  wallTime,
  network,
  disk,
  seed,
  state = {},
  ...options
}: TestWorkerOptions): Promise<TestWorker> {
  allowMissingSecrets();
  const sent = new SentReadings();
  const { clock = new FakeClock({ wallTime }), ...workerOptions } = { ...options, onSent: sent.add };
  const reactor = new MemoryReactor({ clock, network, disk, seed });
  const logs: LogRecord[] = [];
  const realIntervals = new RealIntervals();
  await leaveState(new DataFolder(reactor.disk, options.dataDir), state);
  let { worker, kill } = await startWorker(workerOptions, reactor, logs, realIntervals);

  return {
    clock,
    reactor,
    logs,
    network: reactor.network,
    disk: reactor.disk,
    get addresses() {
      return worker.addresses;
    },
    get jobNames() {
      return worker.jobNames;
    },
    pause: (name) => worker.pause(name),
    resume: (name) => worker.resume(name),
    sent: (output) => sent.of(output),
    reload: () => clock.advanceUntil(worker.reload(), "1d"),
    metrics: () => worker.metrics(),
    metric: async (name, labels = {}) => findSample(await worker.metrics(), name, labels),
    call: (name, input) => clock.advanceUntil(worker.call(name, input), "1d"),
    state: (name) => clock.advanceUntil(worker.state(name), "1d"),
    async restart({ downFor = 0, kill: isKill = false, jobs = workerOptions.jobs } = {}) {
      await clock.advanceUntil(isKill ? kill() : worker.stop(), "1d");
      await clock.advance(downFor);
      workerOptions.jobs = jobs;
      ({ worker, kill } = await startWorker(workerOptions, reactor, logs, realIntervals));
    },
    async stop() {
      await clock.advanceUntil(worker.stop(), "1d");
      const [culprit] = realIntervals.clear();
      if (culprit !== undefined) {
        throw new PollwrightError(
          `job "${culprit}" left a real setInterval running: clear it, or use every or clock.callLater, which follow the fake clock`,
        );
      }
      for (const peer of Object.values(network ?? {})) (peer as { verify?(): void }).verify?.();
      reactor.network.verify();
      const { pendingCalls } = clock.statistics();
      const left = reactor.network.openConnections().map((endpoint) => `a connection to ${endpoint}`);
      if (pendingCalls > 0) left.push(`${pendingCalls} timer${pendingCalls === 1 ? "" : "s"}`);
      if (left.length > 0) {
        throw new PollwrightError(
          `the worker stopped and left ${left.join(" and ")}: pass the run's signal to each wait`,
        );
      }
    },
  };
}

async function leaveState(folder: DataFolder, states: Readonly<Record<string, object>>): Promise<void> {
  for (const [job, state] of Object.entries(states)) {
    const checked = JSON.parse(stateToJson(state)) as State;
    await folderStore(folder).save(job, encodeRecord(job, { state: checked }), {});
  }
  await folder.close();
}

/** A worker cannot be killed inside the test's process. It is cut off from the disk and the log, and then stopped. */
async function startWorker(
  options: Omit<WorkerOptions, "reactor" | "log">,
  reactor: MemoryReactor,
  logs: LogRecord[],
  realIntervals: RealIntervals,
): Promise<{ worker: Worker; kill: () => Promise<void> }> {
  let isKilled = false;
  const disk = methodProxy<Disk>((method, args) =>
    isKilled
      ? Promise.reject(new CancelledError("the worker was killed"))
      : (reactor.disk[method as keyof Disk] as (...args: unknown[]) => unknown)(...args),
  );
  const log = recordingLogger(logs, () => !isKilled);
  const worker = createWorker({ ...options, reactor: { ...reactor, disk }, log, processMetrics: false });
  realIntervals.watch(worker.scheduler);
  await worker.start();
  await reactor.clock.advance(0);
  const kill = (): Promise<void> => {
    isKilled = true;
    reactor.disk.crash();
    return worker.stop({ signal: AbortSignal.abort() });
  };
  return { worker, kill };
}
