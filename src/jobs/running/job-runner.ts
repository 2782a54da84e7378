import { CancelledError, messageOf } from "../../base/errors.ts";
import type { JobReadings } from "../../readings/job-readings.ts";
import { type Abortable, abortableWait, type WaitOptions } from "../../time/abort.ts";
import { type DelayedCall, NOTHING_PENDING } from "../../time/clock.ts";
import { withGrace, withTimeout } from "../../time/deadline.ts";
import { FailureLog } from "../../time/failure-log.ts";
import { LoopingCall } from "../../time/looping-call.ts";
import type { Accounted, GroupHistograms } from "../accounting/job-metrics.ts";
import { Ledger, type MissReason, type Outcome } from "../accounting/ledger.ts";
import type { StopReason } from "../definition/define-job.ts";
import { type Job, listenOf } from "../definition/job.ts";
import { UnavailableError } from "../errors.ts";
import { Executor, type JobEnvironment, type RunObserver, type Supervisor } from "./executor.ts";
import { type CallOptions, JobCalls } from "./job-calls.ts";
import { Listener } from "./listener.ts";
import { Run } from "./run.ts";

const ASK_AGAIN_AFTER = 100;
/** Of the grace time, this much is kept for `onStop`, and at most half. */
const KEPT_FOR_ON_STOP = 5000;

/** What a job takes along when it moves to another replica, or is replaced by an edit. */
export interface Handover {
  /** Every slot up to this epoch time is accounted for. Absent for a job that starts afresh. */
  servedUntil?: number | undefined;
  paused?: boolean | undefined;
}

export interface StartOptions extends Handover {
  /** Why slots between `servedUntil` and now were missed. Default `failover`. */
  gapReason?: MissReason | undefined;
  /** Slots up to `servedUntil` that got no run. They are entered under `gapReason`, and show in `count`. */
  missed?: number | undefined;
  /** It hung a worker, so none of its code runs until it is resumed. */
  hung?: boolean | undefined;
  /** Asked just before each run. While it says no, nothing starts. */
  mayRun?: (() => boolean) | undefined;
  /** What the version before an edit leaves to this one. */
  ledger?: Ledger | undefined;
  readings?: JobReadings | undefined;
}

export interface StopOptions extends WaitOptions {
  /** What `onStop` is told. */
  reason?: StopReason | undefined;
  skipOnStop?: boolean | undefined;
}

interface Slot {
  readonly time: number;
  /** The same moment on the monotonic clock. */
  readonly dueAt: number;
}

type Work =
  | { readonly name: "idle" | "called" }
  | { readonly name: "running"; readonly run: Run }
  | { readonly name: "slotWaiting"; readonly slot: Slot };

type Schedule =
  { readonly name: "following" | "paused" } | { readonly name: "barred"; readonly timer: DelayedCall };

const IDLE = { name: "idle" } as const;
const CALLED = { name: "called" } as const;
const FOLLOWING = { name: "following" } as const;
const PAUSED = { name: "paused" } as const;

/**
 * Decides when one job runs, and enters each of its slots in the ledger. It has two sets of states.
 *
 * Work:                idle --slot--> running: a further slot is an overrun, and a call waits
 *                       |               ^
 *                      call        the calls end
 *                       v               |
 *                     called --slot--> slotWaiting: a newer slot takes its place, and a call waits
 *
 *   When a run or the last call ends, a waiting slot goes first, then a waiting call; with neither it is idle.
 *
 * Schedule:           paused <--> following <--> barred: `mayRun` says no, and the slots stay unserved
 *
 * Once `stop` has begun, no slot starts. Those that no run overlaps are left to the next owner.
 */
export class JobRunner implements Accounted, RunObserver, Supervisor {
  readonly ledger: Ledger;
  readonly executor: Executor;
  readonly #histograms: GroupHistograms;
  readonly #mayRun: (() => boolean) | undefined;
  readonly #loop: LoopingCall | undefined;
  #work: Work = IDLE;
  #schedule: Schedule = FOLLOWING;
  /** Set once `stop` has begun. */
  #onDrained: (() => void) | undefined;
  #servedUntil = NaN;
  /** Why slots are missed that pass before the loop wakes. */
  #gapReason: MissReason;
  #calls: JobCalls | undefined;
  #failures: FailureLog | undefined;
  #listener: Listener | undefined;
  #dispatching = false;

  constructor(
    readonly job: Job,
    environment: JobEnvironment,
    histograms: GroupHistograms,
    options: StartOptions,
  ) {
    const { servedUntil, paused = false, gapReason = "failover", missed = 0 } = options;
    const { clock } = environment.reactor;
    const after = servedUntil ?? clock.wallNow();
    this.ledger = options.ledger ?? new Ledger();
    this.executor = new Executor(job, environment, this, options.readings);
    if (!options.hung) this.executor.open();
    this.#histograms = histograms;
    this.#mayRun = options.mayRun;
    this.#loop = job.schedule && LoopingCall.withCount(this.#onSlot.bind(this), { clock });
    this.#follow(after);
    this.#gapReason = (this.nextRunAt ?? Infinity) <= clock.wallNow() ? gapReason : "stall";
    this.setPaused(paused);
    if (!paused) this.#listen();
    const atStart = job.runAtStart && servedUntil === undefined ? Math.floor(after) : undefined;
    const { catchUp } = this.executor;
    if (!catchUp) this.#begin(atStart, missed, gapReason);
    else {
      void catchUp.recall(after).then((passed) => {
        if (this.#servedUntil !== after || this.paused) return this.#begin(undefined, missed, gapReason);
        if (!passed) return this.#begin(atStart, missed, gapReason);
        this.#begin(passed.latest, Math.max(missed, passed.count) - 1, "failover");
      });
    }
  }

  get paused(): boolean {
    return this.#schedule.name === "paused";
  }

  get running(): boolean {
    return this.#work.name === "running" || (this.#calls?.running ?? 0) > 0;
  }

  /** Of the runs and calls under way, the one that began first. */
  get oldestRun(): Run | undefined {
    return this.#work.name === "running" ? this.#work.run : this.#calls?.oldest;
  }

  /** In epoch milliseconds. */
  get nextRunAt(): number | undefined {
    return this.paused ? undefined : this.#loop?.nextSlot;
  }

  get nextSlotDueAt(): number {
    return this.#loop?.running ? this.#loop.monotonic(this.#loop.nextSlot) : Infinity;
  }

  /** Zero while it is under way. Infinity once a run or a call has ended, or if none is to come. */
  get firstRunIn(): number {
    const { ledger, executor } = this;
    if (ledger.lastSuccessAt > 0 || ledger.trouble.failing || this.paused) return Infinity;
    if (ledger.inFlight > 0 || executor.catchUp?.isRecalling) return 0;
    return Math.max(0, this.nextSlotDueAt - executor.clock.now());
  }

  get mayRun(): boolean {
    return this.#mayRun?.() !== false;
  }

  get mayRetry(): boolean {
    return !this.#onDrained && this.mayRun && !(this.paused && this.#work.name === "running");
  }

  /** Pauses the schedule and listening, and not calls. Paused time is not missed time. */
  setPaused(paused: boolean): void {
    if (paused === this.paused) return;
    this.#stopLoop();
    if (paused) {
      this.#schedule = PAUSED;
      void this.#listener?.stop();
      return this.executor.endDelays();
    }
    this.executor.open();
    this.#listen();
    this.#gapReason = "stall";
    this.followWallClock();
    this.#follow(Math.max(this.#servedUntil, this.executor.clock.wallNow()));
  }

  followWallClock(): void {
    this.#loop?.followWallClock();
    if (this.#loop) this.#servedUntil = Math.min(this.#servedUntil, this.#loop.nextSlot - 1);
  }

  /** Runs the job for a caller, now or when it is free. The input has been checked. */
  call(input: unknown, options: CallOptions): Promise<unknown> {
    if (this.#onDrained) return Promise.reject(new UnavailableError(`job "${this.job.name}" is stopping`));
    const calls = (this.#calls ??= new JobCalls(this.executor, {
      starting: () => this.#onCallStarting(),
      ended: () => this.#dispatch(),
    }));
    const isFree = this.#work.name !== "slotWaiting" && this.#hasRoom() && calls.waiting === 0;
    return isFree ? calls.start(input, options) : calls.enqueue(input, options);
  }

  /** Starts no more slots, lets accepted work finish until the signal aborts, and closes the resources. */
  async stop({ signal, reason = "removed", skipOnStop }: StopOptions): Promise<Handover> {
    // What was heard is read by calls, which are refused from here on.
    if (this.#listener) await this.#listener.stop(signal);
    this.#onDrained = () => {};
    this.executor.endDelays();
    if (this.job.definition.onStop && !skipOnStop && this.executor.isOpen)
      await this.#drainAndCallOnStop(reason, signal);
    else await this.#drain(signal);
    this.#stopLoop();
    if (this.#work.name === "slotWaiting") {
      // It never started, so it is handed over with the slots to come.
      this.#servedUntil = this.#work.slot.time - 1;
      this.#work = IDLE;
      this.ledger.inFlight--;
    }
    this.executor.catchUp?.stopped(this.paused ? this.executor.clock.wallNow() : this.#servedUntil);
    await this.executor.close();
    return this.handover();
  }

  handover(): Handover {
    const servedUntil = this.#work.name === "slotWaiting" ? this.#work.slot.time - 1 : this.#servedUntil;
    return { servedUntil: this.#loop && servedUntil, paused: this.paused };
  }

  #listen(): void {
    const listen = listenOf(this.job);
    if (listen) this.#listener = new Listener(this.executor, listen, this.call.bind(this), this.#listener);
  }

  /** Enters what was missed before the start, and serves a first slot at once if there is one. */
  #begin(slot: number | undefined, missed: number, reason: MissReason): void {
    this.ledger.miss(reason, missed);
    if (slot === undefined || this.paused || this.#onDrained) return;
    this.#queueSlot({ time: slot, dueAt: slot - this.executor.clock.wallOffset() });
    queueMicrotask(() => this.#dispatch());
  }

  async #drain(signal: Abortable | undefined): Promise<void> {
    try {
      if (this.running) await abortableWait<void>(signal, (resolve) => void (this.#onDrained = resolve));
    } catch (reason) {
      this.#calls?.abortAll(reason);
      if (this.#work.name === "running") this.#work.run.abort(reason);
    }
  }

  async #drainAndCallOnStop(reason: StopReason, signal: Abortable | undefined): Promise<void> {
    const { clock, environment, log } = this.executor;
    const { grace } = environment;
    // A move between two running replicas lets runs take their whole timeout.
    if (reason === "handover" && !environment.isStopping) await this.#drain(signal);
    const endsAt = clock.now() + grace;
    await withGrace(clock, grace - Math.min(KEPT_FOR_ON_STOP, grace / 2), (early) => this.#drain(early), {
      signal,
      reason: new CancelledError("the job stopped before the run had finished"),
    });
    try {
      if (!this.mayRun) throw new CancelledError("another replica may have the job by now");
      const limit = Math.max(0, Math.round(endsAt - clock.now()));
      await withTimeout(clock, limit, (limited) => this.executor.callOnStop(reason, limited), {
        signal,
        what: "it",
      });
    } catch (err) {
      log.error({ err, reason }, `onStop failed: ${messageOf(err)}`);
    }
  }

  #follow(after: number): void {
    const { schedule, precise } = this.job;
    this.#schedule = FOLLOWING;
    this.#servedUntil = after;
    if (schedule) this.#loop?.follow(schedule, { after, precise, onWallClock: true });
  }

  #stopLoop(): void {
    this.#loop?.stop();
    if (this.#schedule.name === "barred") this.#schedule.timer.cancel();
  }

  #onSlot(count: number): unknown {
    const loop = this.#loop as LoopingCall;
    const isOverrun = this.#work.name === "running";
    if (this.#onDrained && !isOverrun) return loop.stop();
    if (!this.mayRun) return this.#bar();
    this.#servedUntil = loop.slot;
    if (count > 1) this.ledger.miss(this.#gapReason, count - 1);
    this.#gapReason = "stall";
    if (isOverrun) return this.ledger.miss("overrun", 1);
    if (this.#work.name !== "idle") {
      this.#queueSlot({ time: loop.slot, dueAt: loop.monotonic(loop.slot) });
      return this.#dispatch();
    }
    this.ledger.inFlight++;
    const run = this.#startRun(loop.slot, loop.monotonic(loop.slot));
    return run.ended ? NOTHING_PENDING : undefined;
  }

  #bar(): void {
    this.#stopLoop();
    const timer = this.executor.clock.callLater(ASK_AGAIN_AFTER, () => this.#follow(this.#servedUntil));
    this.#schedule = { name: "barred", timer };
  }

  #queueSlot(slot: Slot): void {
    if (this.#work.name === "slotWaiting") this.ledger.miss("overrun", 1);
    else this.ledger.inFlight++;
    this.#work = { name: "slotWaiting", slot };
  }

  #startRun(slot: number, dueAt: number): Run {
    const { executor, ledger } = this;
    const now = executor.clock.now();
    const drift = Math.max(0, now - dueAt);
    const run = new Run(executor, now, slot, ledger.start(drift), drift, undefined);
    this.#work = { name: "running", run };
    this.#histograms.drift.observe(drift / 1000);
    executor.start(run, this);
    if (!run.ended) this.#missSlotsPassed();
    return run;
  }

  /** Slots that passed unseen while the job's own code ran are overruns, not a stall. */
  #missSlotsPassed(): void {
    const loop = this.#loop;
    const passed = loop?.running ? loop.skipDue(this.executor.clock.now()) : 0;
    if (!loop || passed === 0) return;
    this.#servedUntil = loop.slot;
    this.ledger.miss("overrun", passed);
  }

  /** The scheduled run has its outcome. */
  settled(run: Run, outcome: Outcome, value: unknown): void {
    const { ledger, executor } = this;
    const duration = executor.clock.now() - run.startedAt;
    ledger.finish(outcome, duration, this.job.schedule?.interval ?? Infinity);
    executor.remember(outcome, value);
    this.#histograms.duration.observe(duration / 1000);
    if (outcome === "ok") this.#failures?.succeeded();
    else (this.#failures ??= new FailureLog(executor.clock, executor.log, "run")).failed(value);
  }

  /** The scheduled run's function has finished. */
  ended(): void {
    this.#missSlotsPassed();
    this.#work = IDLE;
    this.#dispatch();
  }

  #onCallStarting(): void {
    if (!this.mayRun) throw new UnavailableError(`this replica may not run job "${this.job.name}" now`);
    if (this.#work.name === "idle") this.#work = CALLED;
  }

  #hasRoom(): boolean {
    return this.#work.name !== "running" && (this.#calls?.running ?? 0) < this.job.concurrency;
  }

  /** Starts what waits. Work that ends at once comes back here, so it loops rather than recurses. */
  #dispatch(): void {
    if (this.#dispatching) return;
    this.#dispatching = true;
    while (this.#hasRoom()) {
      const work = this.#work;
      if (work.name === "slotWaiting" && !this.running && !this.#onDrained && this.mayRun)
        this.#startRun(work.slot.time, work.slot.dueAt);
      else if (this.#calls?.waiting) this.#calls.startNext();
      else break;
    }
    this.#dispatching = false;
    if (this.running) return;
    if (this.#work.name === "called") this.#work = IDLE;
    this.#onDrained?.();
  }
}
