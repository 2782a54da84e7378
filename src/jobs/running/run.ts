import { callAndWarn } from "../../base/call-and-warn.ts";
import type { Logger } from "../../base/logger.ts";
import type { MetricScope } from "../../metrics/families.ts";
import type { Registry } from "../../metrics/registry.ts";
import type { Reactor } from "../../reactor/reactor.ts";
import type { JobReadings } from "../../readings/job-readings.ts";
import type { ReadingBatch, ReadingKind, SetReading } from "../../readings/reading.ts";
import type { Clock, JobClock } from "../../time/clock.ts";
import type { JobWatcher } from "../accounting/watcher.ts";
import type { RunContext } from "../definition/define-job.ts";
import type { Job } from "../definition/job.ts";
import type { Draft } from "../state/job-state.ts";
import type { RunScope } from "../resources/resource.ts";

/** What all the runs of one job share. */
export interface RunOwner {
  readonly job: Job;
  readonly clock: Clock;
  readonly log: Logger;
  readonly metrics: MetricScope;
  readonly readings: JobReadings;
  readonly watcher: JobWatcher | undefined;
  readonly environment: { readonly reactor: Reactor; readonly metrics: { readonly registry: Registry } };
  /** What a driver keeps for this job. */
  points: unknown;
  bindResources(run: Run): RunContext["use"];
  checkpoint(run: Run): Promise<void>;
}

/** One run, as its resources see it. It is an `Abortable`, and makes a real signal only when asked. */
export class Run implements RunScope {
  aborted = false;
  reason: unknown;
  /** Whether it has its outcome. After a timeout, that is before its function has ended. */
  settled = false;
  batch: ReadingBatch | undefined;
  hasFlushed = false;
  attempt = 1;
  isCatchUp = false;
  isCall = false;
  isMessage = false;
  draft: Draft | undefined;
  /** The executor's own listener, which is called first. */
  onAbort: (() => void) | undefined;
  #controller: AbortController | undefined;
  /** The first listener is kept apart, since a run mostly waits for one thing at a time. */
  #abortListener: (() => void) | undefined;
  #abortListeners: Set<() => void> | undefined;
  #endListeners: (() => void)[] | undefined;
  #ended = false;

  constructor(
    readonly owner: RunOwner,
    /** On the monotonic clock. */
    readonly startedAt: number,
    readonly scheduledAt: number,
    readonly count: number,
    readonly drift: number,
    readonly input: unknown,
  ) {}

  get deadline(): number {
    return this.startedAt + this.owner.job.timeout;
  }

  get jobName(): string {
    return this.owner.job.name;
  }

  get jobMetrics(): MetricScope {
    return this.owner.metrics;
  }

  get signal(): AbortSignal {
    this.#controller ??= new AbortController();
    if (this.aborted) this.#controller.abort(this.reason);
    return this.#controller.signal;
  }

  get ended(): boolean {
    return this.#ended;
  }

  addEventListener(_type: "abort", listener: () => void): void {
    if (this.#abortListener ?? this.#abortListeners) (this.#abortListeners ??= new Set()).add(listener);
    else this.#abortListener = listener;
  }

  removeEventListener(_type: "abort", listener: () => void): void {
    if (this.#abortListener === listener) this.#abortListener = undefined;
    this.#abortListeners?.delete(listener);
  }

  onEnd(listener: () => void): void {
    if (this.#ended) callAndWarn(listener);
    else (this.#endListeners ??= []).push(listener);
  }

  abort(reason: unknown): void {
    if (this.aborted) return;
    this.aborted = true;
    this.reason = reason;
    this.onAbort?.();
    if (this.#abortListener) callAndWarn(this.#abortListener);
    this.#abortListeners?.forEach(callAndWarn);
    this.#controller?.abort(reason);
  }

  end(): void {
    this.#ended = true;
    this.#endListeners?.forEach(callAndWarn);
  }
}

/** One run, as its job sees it. The costly parts are getters, so a job pays for those it takes. */
export class Context implements RunContext {
  readonly count: number;
  readonly scheduledAt: number;
  readonly drift: number;
  readonly input: unknown;
  readonly #owner: RunOwner;
  readonly #run: Run;
  #use: RunContext["use"] | undefined;

  constructor(owner: RunOwner, run: Run) {
    this.count = run.count;
    this.scheduledAt = run.scheduledAt;
    this.drift = run.drift;
    this.input = run.input;
    this.#owner = owner;
    this.#run = run;
  }

  get attempt(): number {
    return this.#run.attempt;
  }

  get state(): RunContext["state"] {
    return this.#run.draft?.state;
  }

  get checkpoint(): RunContext["checkpoint"] {
    return () => this.#owner.checkpoint(this.#run);
  }

  get signal(): AbortSignal {
    return this.#run.signal;
  }

  get clock(): JobClock {
    return this.#owner.clock as JobClock;
  }

  get log(): Logger {
    return this.#owner.log;
  }

  get registry(): Registry {
    return this.#owner.environment.metrics.registry;
  }

  get use(): RunContext["use"] {
    return (this.#use ??= this.#owner.bindResources(this.#run));
  }

  get gauge(): SetReading {
    return this.#setter("gauge");
  }

  get counter(): SetReading {
    return this.#setter("counter");
  }

  #setter(kind: ReadingKind): SetReading {
    const run = this.#run;
    return (name, value, labels, options) => {
      // A reading that outlives its run could overwrite a newer one.
      if (!run.aborted && !run.settled) this.#owner.readings.set(run, kind, name, value, labels, options);
    };
  }
}
