import { CancelledError, ConfigError, messageOf, TimeoutError } from "../../base/errors.ts";
import type { Logger } from "../../base/logger.ts";
import type { MetricScope, OwnedMetricScope } from "../../metrics/families.ts";
import { JobReadings } from "../../readings/job-readings.ts";
import type { Readings } from "../../readings/readings.ts";
import { type Abortable, abortableWait, untilAborted } from "../../time/abort.ts";
import type { Clock, DelayedCall } from "../../time/clock.ts";
import { formatDuration } from "../../time/duration.ts";
import { isThenable } from "../../time/thenable.ts";
import type { Ledger, Outcome } from "../accounting/ledger.ts";
import type { Stalls } from "../accounting/stalls.ts";
import type { JobWatcher } from "../accounting/watcher.ts";
import type { StopReason } from "../definition/define-job.ts";
import type { Job } from "../definition/job.ts";
import { InputError, UnknownJobError, UnreadableMessageError } from "../errors.ts";
import type { JobState } from "../state/job-state.ts";
import { type JobStates, keepsState } from "../state/job-states.ts";
import type { ResourceEnvironment, ResourcePool, SharedResource } from "../resources/resource-pool.ts";
import type { Resource } from "../resources/resource.ts";
import { CatchUp } from "./catch-up.ts";
import { Context, Run, type RunOwner } from "./run.ts";

export interface JobEnvironment extends ResourceEnvironment {
  readonly resources: ResourcePool;
  readonly readings: Readings;
  readonly stalls: Stalls;
  readonly states: JobStates;
  /** By job name. */
  readonly watchers: Map<string, JobWatcher>;
  /** In milliseconds. */
  readonly grace: number;
  /** Whether the whole worker is stopping. */
  isStopping: boolean;
}

/** The job's runner, as its executor sees it. */
export interface Supervisor {
  readonly ledger: Ledger;
  /** On the monotonic clock. Infinity if there is none. */
  readonly nextSlotDueAt: number;
  /** False once another replica may have the job. */
  readonly mayRun: boolean;
  readonly mayRetry: boolean;
}

export interface RunObserver {
  /** Called once, with the result or the error. On a timeout or an abort, the job's function may still be going. */
  settled(run: Run, outcome: Outcome, value: unknown): void;
  /** Called after that, once the job's function has really finished. */
  ended(): void;
}

interface Binding {
  readonly name: string;
  readonly resource: Resource;
  readonly shared: SharedResource;
}

const NO_BINDINGS: readonly Binding[] = [];

/** Runs one job's function with its resources, state, readings and timeout. It does not decide when. */
export class Executor implements RunOwner {
  readonly clock: Clock;
  readonly state: JobState | undefined;
  readonly catchUp: CatchUp | undefined;
  /** The runs that wait to retry. */
  delayed: Set<Attempts> | undefined;
  /** Absent until `open`. */
  #bindings: readonly Binding[] | undefined;
  points: unknown;
  #allOpen = false;
  /** When the latest run started and ended, on the monotonic clock. */
  #busyFrom = NaN;
  #busyUntil = -Infinity;
  #active = 0;
  #log: Logger | undefined;
  #metrics: OwnedMetricScope | undefined;

  constructor(
    readonly job: Job,
    readonly environment: JobEnvironment,
    readonly supervisor: Supervisor,
    /** Absent until the job sets a reading. They outlive `close`, since an edited job keeps them. */
    public madeReadings: JobReadings | undefined,
  ) {
    this.clock = environment.reactor.clock;
    madeReadings?.passTo(job);
    this.state = keepsState(job) ? environment.states.acquire(job) : undefined;
    this.catchUp = this.state && job.catchUp !== undefined ? new CatchUp(this, this.state) : undefined;
  }

  get log(): Logger {
    return (this.#log ??= this.environment.log.child({ job: this.job.name }));
  }

  get metrics(): MetricScope {
    return (this.#metrics ??= this.environment.metrics.scope());
  }

  get readings(): JobReadings {
    return (this.madeReadings ??= new JobReadings(this.environment.readings, this.job));
  }

  get watcher(): JobWatcher | undefined {
    const { watchers } = this.environment;
    return watchers.size > 0 ? watchers.get(this.job.name) : undefined;
  }

  get isOpen(): boolean {
    return this.#bindings !== undefined;
  }

  /** Begins to open the job's resources. A job that hung is left closed, since they may run its code. */
  open(): void {
    const { job, environment } = this;
    this.#bindings ??=
      job.resources.length === 0
        ? NO_BINDINGS
        : job.resources.map(([name, resource]) => ({
            name,
            resource,
            shared: environment.resources.acquire(resource),
          }));
  }

  bindResources(run: Run): Record<string, unknown> {
    const use: Record<string, unknown> = {};
    for (const { name, resource, shared } of this.#bindings ?? [])
      use[name] = resource.bind(shared.value, run);
    return use;
  }

  /** Whether a run that lasted at least `length` was still going at `time`. */
  wasBusy(time: number, length: number): boolean {
    const until = this.#active > 0 ? this.clock.now() : this.#busyUntil;
    return until >= time && until - this.#busyFrom >= length;
  }

  /** A function that returns no promise settles and ends before this returns, and costs no timer. */
  start(run: Run, observer: RunObserver): void {
    if (this.job.retry) new Attempts(this, run, observer).start();
    else this.attempt(run, observer);
    if (!run.settled) this.environment.readings.noteStart(run);
  }

  /** Calls the job's function once, or `instead` in its place. */
  attempt(run: Run, observer: RunObserver, instead?: () => unknown): void {
    if (this.#active++ === 0) this.#busyFrom = run.startedAt;
    this.madeReadings?.startRun(run);
    const { stalls } = this.environment;
    const outer = stalls.enter(this.job.name);
    let result: unknown;
    let outcome: Outcome = "ok";
    try {
      result = this.whenOpen(run, instead);
    } catch (error) {
      result = error;
      outcome = "error";
    }
    stalls.leave(this.job.name, run.startedAt, outer);
    if (outcome === "ok" && isThenable(result)) this.#await(result, run, observer);
    else this.#finish(run, observer, outcome, result);
  }

  callOnStop(reason: StopReason, signal: Abortable): Promise<unknown> {
    const { clock, job, state } = this;
    const run = new Run(this, clock.now(), Math.floor(clock.wallNow()), 1, 0, undefined);
    const onStop = (): unknown => {
      if (state?.record) run.draft = state.draft();
      return job.definition.onStop?.(Object.assign(new Context(this, run), { reason }));
    };
    return abortableWait(signal, (resolve, reject) => {
      const observer: RunObserver = {
        settled: (_, outcome, value) => (outcome === "ok" ? resolve : reject)(value),
        ended: () => {},
      };
      this.attempt(run, observer, onStop);
      return () => run.abort(signal.reason);
    });
  }

  /** Keeps the result or the error of a run or a call. */
  remember(outcome: Outcome, value: unknown): void {
    const { ledger } = this.supervisor;
    const time = Math.floor(this.clock.wallNow());
    const now = this.environment.readings.now();
    if (outcome === "ok") ledger.keepResult(value, time, now + this.job.staleAfter);
    // A job that still has fresh values is sound, whatever else its senders say.
    else
      ledger.keepError(value, time, !(value instanceof UnreadableMessageError && now < ledger.resultStaleAt));
    this.watcher?.settled(outcome !== "ok");
  }

  publishReadings(run: Run): void {
    this.madeReadings?.endRun(run);
  }

  async checkpoint(run: Run): Promise<void> {
    const { state, job } = this;
    if (!state || !run.draft) throw new ConfigError(`checkpoint: job "${job.name}" has no state option`);
    if (run.aborted) throw run.reason;
    if (run.ended) throw new CancelledError("checkpoint: its run has ended: await each call");
    this.madeReadings?.flush(run);
    run.hasFlushed = true;
    run.draft = state.checkpoint(run.draft);
    await state.saved(run);
  }

  /** Each run that waits to retry ends now, with its last failure. */
  endDelays(): void {
    for (const attempts of this.delayed ?? []) attempts.giveUp();
  }

  async close(): Promise<void> {
    this.#metrics?.close();
    await Promise.all((this.#bindings ?? []).map(({ shared }) => this.environment.resources.release(shared)));
  }

  /** Calls `instead`, or else the job's function, once the resources are open. */
  whenOpen(run: Run, instead: (() => unknown) | undefined): unknown {
    const opening = this.#allOpen ? undefined : this.#nextOpening();
    if (opening) return untilAborted(opening, run).then(() => this.whenOpen(run, instead));
    if (instead) return instead();
    return this.state ? this.#runWithState(run, this.state) : this.job.definition.run(new Context(this, run));
  }

  async #runWithState(run: Run, state: JobState): Promise<unknown> {
    run.isCatchUp = this.catchUp?.isLate(run) === true;
    if (this.catchUp && !run.isCall && run.attempt === 1) await this.catchUp.beforeRun(run);
    if (this.job.firstState !== undefined) {
      if (!state.record) await state.load(run);
      run.draft = state.draft();
    }
    const result: unknown = await this.job.definition.run(new Context(this, run));
    if (!run.draft || run.aborted) return result;
    // The readings go first, so that a cursor is never saved without the readings that it has passed.
    const undo = state.commit(run.draft, () => this.publishReadings(run));
    try {
      if (run.isCall) await state.saved(run);
    } catch (error) {
      undo?.();
      throw error;
    }
    return result;
  }

  #nextOpening(): Promise<void> | undefined {
    for (const { shared } of this.#bindings ?? []) {
      const opening = shared.whenOpen();
      if (opening) return opening;
    }
    this.#allOpen = true;
    return undefined;
  }

  #await(result: PromiseLike<unknown>, run: Run, observer: RunObserver): void {
    let outcomeOnAbort: Outcome = "error";
    const timer = this.clock.callAt(run.deadline, () => {
      outcomeOnAbort = "timeout";
      run.abort(new TimeoutError(`timed out after ${formatDuration(this.job.timeout)}`));
    });
    run.onAbort = () => {
      timer.cancel();
      this.#settle(run, observer, outcomeOnAbort, run.reason);
    };
    const done = (outcome: Outcome, value: unknown): void => {
      timer.cancel();
      run.onAbort = undefined;
      this.#finish(run, observer, outcome, value);
    };
    // It may have been aborted by its own first steps, as when a job stops its worker.
    if (run.aborted) run.onAbort();
    Promise.resolve(result).then(
      (value) => done("ok", value),
      (error) => done("error", error),
    );
  }

  #finish(run: Run, observer: RunObserver, outcome: Outcome, value: unknown): void {
    this.#busyUntil = this.clock.now();
    // Whatever a failed run left going, such as the rest of a Promise.all, ends with it.
    if (outcome === "error") run.abort(value);
    this.#settle(run, observer, outcome, value);
    run.end();
    this.#active--;
    observer.ended();
  }

  #settle(run: Run, observer: RunObserver, outcome: Outcome, value: unknown): void {
    if (run.settled) return;
    run.settled = true;
    if (!(observer instanceof Attempts)) this.publishReadings(run);
    observer.settled(run, outcome, value);
  }
}

interface Failure {
  readonly outcome: Outcome;
  readonly error: unknown;
  readonly timer: DelayedCall;
}

/**
 * The attempts of one run of a job with `retry`. Each has its own signal, timeout and copy of the state,
 * and the observer hears only of the last.
 *
 *   attempting --it fails, and another may follow--> delayed --the delay ends--> attempting
 *       |                                               |
 *       +--it has the run's outcome--> done <--giveUp---+
 */
class Attempts implements RunObserver {
  #attempt!: Run;
  /** Set during a delay. */
  #failure: Failure | undefined;
  /** No retry starts at or after this monotonic time. */
  readonly #until: number;

  constructor(
    private readonly executor: Executor,
    private readonly run: Run,
    private readonly observer: RunObserver,
  ) {
    this.#until = executor.supervisor.nextSlotDueAt;
    run.onAbort = () => (this.#failure ? this.giveUp() : this.#attempt.abort(run.reason));
  }

  start(number = 1): void {
    const { executor, run } = this;
    const attempt = new Run(executor, executor.clock.now(), run.scheduledAt, run.count, run.drift, run.input);
    attempt.attempt = number;
    attempt.isCall = run.isCall;
    attempt.isMessage = run.isMessage;
    this.#attempt = attempt;
    // One batch for all attempts, since a receiver takes one value for one time.
    attempt.batch = run.batch;
    attempt.hasFlushed = run.hasFlushed;
    executor.supervisor.ledger.attempts++;
    executor.attempt(attempt, this);
  }

  /** Ends a delay, with the last failure as the outcome. */
  giveUp(): void {
    const failure = this.#endDelay();
    if (!failure) return;
    this.#settle(failure.outcome, failure.error);
    if (this.#attempt.ended) this.ended();
  }

  settled(attempt: Run, outcome: Outcome, value: unknown): void {
    const { executor, run } = this;
    run.batch = attempt.batch;
    run.hasFlushed = attempt.hasFlushed;
    const delay = outcome === "ok" ? undefined : this.#delayAfter(value);
    if (delay === undefined) return this.#settle(outcome, value);
    executor.log.debug(
      `attempt ${attempt.attempt} failed, so trying again in ${formatDuration(Math.round(delay))}: ${messageOf(value)}`,
    );
    this.#failure = { outcome, error: value, timer: executor.clock.callLater(delay, () => this.#retry()) };
    (executor.delayed ??= new Set()).add(this);
  }

  ended(): void {
    if (this.#failure) return;
    this.run.end();
    this.observer.ended();
  }

  #retry(): void {
    // Attempts never overlap, and one that ignores its timeout may still be going.
    if (!this.#attempt.ended || !this.#mayRetryIn(0)) return this.giveUp();
    this.#endDelay();
    this.start(this.#attempt.attempt + 1);
  }

  #endDelay(): Failure | undefined {
    const failure = this.#failure;
    this.#failure = undefined;
    failure?.timer.cancel();
    this.executor.delayed?.delete(this);
    return failure;
  }

  #settle(outcome: Outcome, value: unknown): void {
    this.run.onAbort = undefined;
    this.run.settled = true;
    this.executor.publishReadings(this.run);
    this.observer.settled(this.run, outcome, value);
  }

  #delayAfter(error: unknown): number | undefined {
    const { job, environment } = this.executor;
    const { attempt } = this.#attempt;
    if (!job.retry || attempt >= job.retry.attempts || !isWorthRetrying(error)) return undefined;
    const { retryAfter } = (error ?? {}) as { retryAfter?: unknown };
    const asked = Number.isFinite(retryAfter) ? (retryAfter as number) : 0;
    const delay = Math.max(job.retry.delayAfter(attempt, environment.reactor.random), asked);
    return this.#mayRetryIn(delay) ? delay : undefined;
  }

  #mayRetryIn(delay: number): boolean {
    const { clock, supervisor } = this.executor;
    return !this.run.aborted && clock.now() + delay < this.#until && supervisor.mayRetry;
  }
}

function isWorthRetrying(error: unknown): boolean {
  if ([ConfigError, InputError, UnknownJobError].some((mistake) => error instanceof mistake)) return false;
  return (error as { retryable?: unknown } | null | undefined)?.retryable !== false;
}
