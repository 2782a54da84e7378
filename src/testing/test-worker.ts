import { PollwrightError } from "../base/errors.ts";
import type { Labels } from "../metrics/exposition.ts";
import type { WorkerOptions } from "../worker/options.ts";
import { createWorker, type Worker } from "../worker/worker.ts";
import { FakeClock, type FakeClockOptions } from "./fake-clock.ts";
import { MemoryReactor, type MemoryReactorOptions } from "./memory-reactor.ts";
import type { MemoryNetwork } from "./network/memory-network.ts";
import { type LogRecord, recordingLogger } from "./recording-logger.ts";
import { findSample } from "./samples.ts";

export interface TestWorkerOptions
  extends Omit<WorkerOptions, "reactor" | "log" | "processMetrics">, MemoryReactorOptions, FakeClockOptions {}

export interface TestWorker extends Pick<Worker, "addresses" | "jobNames" | "pause" | "resume" | "metrics"> {
  readonly clock: FakeClock;
  readonly network: MemoryNetwork;
  readonly reactor: MemoryReactor;
  /** What the worker and its jobs have logged. */
  readonly logs: readonly LogRecord[];
  /** The value of the one series with this name and at least these labels, as a scrape would see it. */
  metric(name: string, labels?: Labels): Promise<number | undefined>;
  /** Calls a job, and moves the clock for as long as the call takes. */
  call(name: string, input?: unknown): Promise<unknown>;
  reload(): Promise<void>;
  /** Drains on the fake clock. Rejects if a timer or a connection is left, or a stub is not satisfied. */
  stop(): Promise<void>;
}

/** Starts the real worker, with only the reactor replaced. */
export async function testWorker({
  wallTime,
  network,
  seed,
  ...options
}: TestWorkerOptions): Promise<TestWorker> {
  const { clock = new FakeClock({ wallTime }), ...workerOptions } = options;
  const reactor = new MemoryReactor({ clock, network, seed });
  const logs: LogRecord[] = [];
  const worker = createWorker({
    ...workerOptions,
    reactor,
    log: recordingLogger(logs),
    processMetrics: false,
  });
  await worker.start();
  await clock.advance(0);

  return {
    clock,
    reactor,
    logs,
    network: reactor.network,
    addresses: worker.addresses,
    get jobNames() {
      return worker.jobNames;
    },
    pause: (name) => worker.pause(name),
    resume: (name) => worker.resume(name),
    reload: () => clock.advanceUntil(worker.reload(), "1d"),
    metrics: () => worker.metrics(),
    metric: async (name, labels = {}) => findSample(await worker.metrics(), name, labels),
    call: (name, input) => clock.advanceUntil(worker.call(name, input), "1d"),
    async stop() {
      await clock.advanceUntil(worker.stop(), "1d");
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
