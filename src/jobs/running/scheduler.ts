import { PollwrightError } from "../../base/errors.ts";
import { getOrMake } from "../../base/maps.ts";
import type { OwnedMetricScope } from "../../metrics/families.ts";
import type { WaitOptions } from "../../time/abort.ts";
import type { DelayedCall } from "../../time/clock.ts";
import { formatDuration } from "../../time/duration.ts";
import { nextSlice } from "../../time/slices.ts";
import { type GroupHistograms, groupHistograms, JobMetrics } from "../accounting/job-metrics.ts";
import { Readings } from "../../readings/readings.ts";
import { Stalls } from "../accounting/stalls.ts";
import type { JobWatcher } from "../accounting/watcher.ts";
import { checkInput } from "../definition/input.ts";
import { type Job, usedJobs } from "../definition/job.ts";
import { InputError, UnavailableError } from "../errors.ts";
import { JobStates, keepsState } from "../state/job-states.ts";
import type { Resource } from "../resources/resource.ts";
import { type ResourceEnvironment, ResourcePool } from "../resources/resource-pool.ts";
import { CallCircles } from "./call-circles.ts";
import type { JobEnvironment } from "./executor.ts";
import type { CallOptions } from "./job-calls.ts";
import { HungParts } from "./hung-parts.ts";
import { type Handover, JobRunner, type StartOptions, type StopOptions } from "./job-runner.ts";

/** How often the wall clock is checked for a step, on behalf of jobs that sleep for long. */
const WALL_CHECK_INTERVAL = 15_000;
/** Smaller corrections are routine, and not logged. */
const NOTABLE_STEP = 1000;

/** Each stop under way takes a few kilobytes. An idle job's is over before the next batch begins. */
const STOPS_AT_ONCE = 500;

export const DEFAULT_GRACE = 10_000;
/** The last save gets the grace time, and at least this. */
const LEAST_TIME_TO_SAVE = 3000;

export interface SchedulerOptions {
  stallThreshold?: number | undefined;
  grace?: number | undefined;
  /** The least time between the saves of a job's state that nobody waits for. */
  saveEvery?: number | undefined;
}

/** A job's last result and how long it stays fresh, or else how soon its first run starts. In milliseconds. */
export type Latest = { result: unknown; freshFor: number } | { firstRunIn: number };

interface Group extends GroupHistograms {
  readonly scope: OwnedMetricScope;
  jobs: number;
}

/** The jobs that this process runs now. */
export class Scheduler {
  readonly circles = new CallCircles();
  readonly hung = new HungParts((name) => this.#runners.has(name));
  /** By job name, so that a watch outlasts a reload. */
  readonly watchers = new Map<string, JobWatcher>();
  readonly readings: Readings;
  readonly stalls: Stalls;
  readonly states: JobStates;
  readonly resources: ResourcePool;
  readonly #environment: JobEnvironment;
  readonly #runners = new Map<string, JobRunner>();
  readonly #removals = new Map<string, Promise<Handover>>();
  readonly #groups = new Map<string, Group>();
  readonly #paused = new Set<string>();
  #wallCheck: DelayedCall | undefined;
  #wallOffset = 0;

  constructor(
    environment: ResourceEnvironment,
    { stallThreshold, grace = DEFAULT_GRACE, saveEvery = 0 }: SchedulerOptions = {},
  ) {
    const { metrics, reactor, log, readingsQueued = async () => {} } = environment;
    this.readings = new Readings(reactor.clock, metrics);
    this.stalls = new Stalls(environment, this.#runners, stallThreshold);
    this.resources = new ResourcePool(environment);
    this.states = new JobStates({ clock: reactor.clock, log, readingsQueued }, saveEvery);
    const { readings, stalls, resources, states, watchers } = this;
    this.#environment = {
      ...environment,
      readings,
      stalls,
      resources,
      states,
      watchers,
      grace,
      isStopping: false,
    };
    metrics.add(new JobMetrics(this.#runners));
    metrics.add(this.hung);
    metrics.add(readings);
  }

  get runners(): ReadonlyMap<string, JobRunner> {
    return this.#runners;
  }

  /** The names of the jobs that are paused. */
  get paused(): ReadonlySet<string> {
    return this.#paused;
  }

  /** Opens the job's resources and starts its schedule. */
  add(job: Job, options: StartOptions = {}): void {
    if (this.#runners.has(job.name)) throw new PollwrightError(`job "${job.name}" is already running`);
    if (this.#runners.size === 0) {
      this.#watchWallClock();
      this.stalls.start();
    }
    if (!keepsState(job)) void this.#releaseState(job.name);
    const hang = this.hung.explain(job.name);
    if (hang) {
      this.#environment.log.error({ job: job.name }, hang);
      options = { ...options, paused: true, hung: true };
    }
    if (options.paused) this.#paused.add(job.name);
    this.#runners.set(job.name, new JobRunner(job, this.#environment, this.#join(job.group), options));
  }

  /** Stops a job, and resolves once its resources are closed and its series gone. `signal` ends the drain. */
  async remove(name: string, options: StopOptions = {}): Promise<Handover> {
    const runner = this.#runners.get(name);
    if (!runner) return {};
    const handover = await this.#stop(runner, options);
    await this.discard(name, { readings: runner.executor.madeReadings });
    return handover;
  }

  /** Stops a job for its next version. What it gives is for `add`, or else for `discard`. */
  async removeForEdit(name: string, options?: WaitOptions): Promise<StartOptions> {
    const runner = this.#runners.get(name);
    if (!runner) return {};
    // Slots that pass while a run or a call drains are the job's own doing.
    const gapReason = runner.running ? "overrun" : "stall";
    const handover = await this.#stop(runner, { ...options, reason: "reload" });
    const lifted = this.hung.lift(name) && { paused: false, servedUntil: undefined };
    return {
      ...handover,
      ...lifted,
      gapReason,
      ledger: runner.ledger,
      readings: runner.executor.madeReadings,
    };
  }

  /** Withdraws the series that a stopped job has left, and saves its state a last time. */
  discard(name: string, { readings }: StartOptions): Promise<void> | undefined {
    readings?.clear();
    this.stalls.forget(name);
    return this.#releaseState(name);
  }

  /** From now on a job's runs and its `onStop` share the grace time, even if it is handed over. */
  beginShutdown(): void {
    this.#environment.isStopping = true;
  }

  async removeAll(options?: StopOptions): Promise<void> {
    // Stopping thousands of jobs stalls the loop, and leaves none to be late.
    if (this.#runners.size > 0) this.stalls.stop();
    const jobs = Array.from(this.#runners.values(), ({ job }) => job);
    // An `onStop` may call another job, so that one stops later.
    const needed = new Set(jobs.flatMap((job) => (job.definition.onStop ? usedJobs(job) : [])));
    const callers = jobs.filter((job) => job.definition.onStop && usedJobs(job).length > 0);
    const remove = ({ name }: Job): Promise<Handover> =>
      this.remove(name, { ...options, reason: "shutdown" });
    const callersStopped = Promise.all(callers.filter(({ name }) => !needed.has(name)).map(remove));
    const stopping: Promise<unknown>[] = [callersStopped];
    for (let first = 0; first < jobs.length; first += STOPS_AT_ONCE) {
      if (first > 0) await nextSlice();
      const stops = jobs
        .slice(first, first + STOPS_AT_ONCE)
        .map((job) => (needed.has(job.name) ? callersStopped.then(() => remove(job)) : remove(job)));
      stopping.push(Promise.all(stops).then(() => {}));
    }
    await Promise.all(stopping);
  }

  /** Keeps a group's series and these resources open between two versions of a job. Returns the undo. */
  retain(group: string, resources: readonly Resource[]): () => Promise<void> {
    const retained = resources.map((resource) => this.resources.acquire(resource));
    this.#join(group);
    return async () => {
      this.#leave(group);
      await Promise.all(retained.map((shared) => this.resources.release(shared)));
    };
  }

  /** Checks the input and runs the job once, when it is free. */
  async call(name: string, input: unknown, options: CallOptions = {}): Promise<unknown> {
    const schema = this.#runner(name).job.definition.input;
    const hang = this.hung.explain(name);
    if (hang) throw new PollwrightError(hang);
    const checked = schema ? await checkInput(schema, input) : input;
    const call = (): Promise<unknown> => this.#runner(name).call(checked, options);
    return options.callers ? this.circles.incoming(name, options.callers, call) : call();
  }

  /** Nothing if the last result is stale. Only a caller that `waits` is told of a first run to come. */
  latest(name: string, { waits }: { waits?: unknown } = {}): Latest | undefined {
    const { ledger, firstRunIn } = this.#runner(name);
    this.readings.noticeSuspend();
    const freshFor = ledger.resultStaleAt - this.readings.now();
    if (freshFor > 0) return { result: ledger.lastResult, freshFor };
    return waits && firstRunIn < Infinity ? { firstRunIn } : undefined;
  }

  /** A copy of a job's state, after going back to its first value if `reset` is set. */
  async state(name: string, { reset, signal }: WaitOptions & { reset?: boolean } = {}): Promise<unknown> {
    const { job, executor } = this.#runner(name);
    const { state } = executor;
    if (!state || (job.firstState === undefined && !reset))
      throw new InputError([{ field: "job", message: `"${name}" has no state option` }]);
    await (reset ? state.reset(signal) : state.load(signal));
    return state.draft().state;
  }

  setPaused(name: string, paused: boolean): void {
    if (this.#removals.has(name)) throw new UnavailableError(`job "${name}" is stopping`);
    this.#runner(name).setPaused(paused);
    if (paused) this.#paused.add(name);
    else this.#paused.delete(name);
    if (!paused) this.hung.lift(name);
  }

  #releaseState(name: string): Promise<void> | undefined {
    const { states, grace } = this.#environment;
    return states.has(name) ? states.release(name, Math.max(grace, LEAST_TIME_TO_SAVE)) : undefined;
  }

  #stop(runner: JobRunner, options: StopOptions): Promise<Handover> {
    const { job } = runner;
    const removal = this.#removals.get(job.name) ?? runner.stop(options).finally(() => this.#forget(job));
    this.#removals.set(job.name, removal);
    return removal;
  }

  #runner(name: string): JobRunner {
    const runner = this.#runners.get(name);
    if (!runner) throw new UnavailableError(`job "${name}" is not running here now`);
    return runner;
  }

  #join(name: string): Group {
    const group = getOrMake(this.#groups, name, () => {
      const scope = this.#environment.metrics.scope();
      return { scope, jobs: 0, ...groupHistograms(scope, name) };
    });
    group.jobs++;
    return group;
  }

  #forget(job: Job): void {
    for (const byName of [this.#runners, this.#removals, this.#paused]) byName.delete(job.name);
    if (this.#runners.size === 0) {
      this.#wallCheck?.cancel();
      this.stalls.stop();
    }
    this.#leave(job.group);
  }

  #leave(name: string): void {
    const group = this.#groups.get(name);
    if (!group || --group.jobs > 0) return;
    group.scope.close();
    this.#groups.delete(name);
  }

  #watchWallClock(): void {
    const { reactor, log } = this.#environment;
    this.#wallOffset = reactor.clock.wallOffset();
    this.#wallCheck = reactor.clock.callLater(WALL_CHECK_INTERVAL, () => {
      const step = Math.round(reactor.clock.wallOffset() - this.#wallOffset);
      if (step !== 0) for (const runner of this.#runners.values()) runner.followWallClock();
      if (Math.abs(step) >= NOTABLE_STEP) {
        log.warn(
          { step },
          `the wall clock stepped ${step > 0 ? "forward" : "back"} by ${formatDuration(Math.abs(step))}`,
        );
      }
      this.#watchWallClock();
    });
  }
}
