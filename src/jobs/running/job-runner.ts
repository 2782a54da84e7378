import { type Abortable, abortableWait } from "../../time/abort.ts";
import type { Clock } from "../../time/clock.ts";
import { FailureLog } from "../../time/failure-log.ts";
import type { Accounted, GroupHistograms } from "../accounting/job-metrics.ts";
import { Ledger, type MissReason, type Outcome } from "../accounting/ledger.ts";
import type { Job } from "../definition/job.ts";
import { UnavailableError } from "../errors.ts";
import { Executor, type JobEnvironment, type RunObserver } from "./executor.ts";
import { type CallOptions, JobCalls } from "./job-calls.ts";
import type { Run } from "./run.ts";
import { SlotTimer } from "./slot-timer.ts";

const ASK_AGAIN_AFTER = 100;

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
  /** Asked just before each run. While it says no, nothing starts. */
  mayRun?: (() => boolean) | undefined;
  /** The account to go on with, for a job that an edit replaces. */
  ledger?: Ledger | undefined;
}

interface Tick {
  readonly slot: number;
  /** The slot on the monotonic clock. */
  readonly dueAt: number;
}

/** Decides when one job runs, and accounts for each of its slots. Ticks and calls take turns. */
export class JobRunner implements Accounted, RunObserver {
  readonly ledger: Ledger;
  readonly #clock: Clock;
  readonly #executor: Executor;
  readonly #histograms: GroupHistograms;
  readonly #mayRun: (() => boolean) | undefined;
  readonly #slots: SlotTimer | undefined;
  #paused: boolean;
  #gapReason: MissReason;
  #missedSinceRun = 0;
  /** Ticks and calls whose function has not finished. */
  #active = 0;
  #ticking = false;
  #tickRun: Run | undefined;
  /** When the job last became busy and idle, on the monotonic clock. */
  #busyFrom = 0;
  #busyUntil = -Infinity;
  /** A slot that came due during a call, and runs when the call ends. */
  #waitingTick: Tick | undefined;
  #calls: JobCalls | undefined;
  #failures: FailureLog | undefined;
  #takingTurns = false;
  /** Set once stopping has begun. */
  #onIdle: (() => void) | undefined;

  constructor(
    readonly job: Job,
    environment: JobEnvironment,
    histograms: GroupHistograms,
    {
      servedUntil,
      paused = false,
      gapReason = "failover",
      missed = 0,
      mayRun,
      ledger = new Ledger(),
    }: StartOptions,
  ) {
    const { clock } = environment.reactor;
    this.ledger = ledger;
    this.#clock = clock;
    this.#executor = new Executor(job, environment);
    this.#histograms = histograms;
    this.#mayRun = mayRun;
    this.#paused = paused;
    const after = servedUntil ?? clock.wallNow();
    this.#slots =
      job.schedule && new SlotTimer(clock, job.schedule, { after, precise: job.precise }, () => this.#wake());
    this.#gapReason = (this.nextRunAt ?? Infinity) <= clock.wallNow() ? gapReason : "stall";
    if (missed > 0) this.#miss(gapReason, missed);
    if (paused) this.#slots?.stop();
    if (job.runAtStart && servedUntil === undefined && !paused) {
      this.#holdTick({ slot: Math.floor(after), dueAt: clock.now() - (after % 1) });
      queueMicrotask(() => this.#takeTurns());
    }
  }

  get labelText(): string {
    return this.#executor.labelText;
  }

  get paused(): boolean {
    return this.#paused;
  }

  get running(): boolean {
    return this.#active > 0;
  }

  /** In epoch milliseconds. */
  get nextRunAt(): number | undefined {
    return this.#paused ? undefined : this.#slots?.pending;
  }

  /** Whether a run that lasted at least `length` was still going at `time`. */
  wasBusy(time: number, length: number): boolean {
    const until = this.running ? this.#clock.now() : this.#busyUntil;
    return until >= time && until - this.#busyFrom >= length;
  }

  /** Holds the schedule, and not calls. Paused time is not missed time. */
  setPaused(paused: boolean): void {
    if (paused === this.#paused) return;
    this.#paused = paused;
    if (paused) return this.#slots?.stop();
    this.#slots?.followWallClock();
    this.#slots?.skipTo(Math.max(this.#slots.takenUntil, this.#clock.wallNow()));
  }

  followWallClock(): void {
    this.#slots?.followWallClock();
  }

  /** Runs the job for a caller, at its turn. The input has been checked. */
  call(input: unknown, options: CallOptions): Promise<unknown> {
    if (this.#onIdle) return Promise.reject(new UnavailableError(`job "${this.job.name}" is stopping`));
    const calls = (this.#calls ??= new JobCalls(this.#executor, this.ledger, this.#clock, {
      take: (now) => this.#takeTurnForCall(now),
      giveBack: () => this.#endTurn(this.#clock.now()),
    }));
    const isFree = this.#active < this.job.concurrency && !this.#waitingTick && calls.queue.size === 0;
    return isFree ? calls.start(input, options) : calls.startLater(input, options);
  }

  /** Starts no more ticks, lets accepted work finish until `grace` aborts, and closes the resources. */
  async stop(grace: Abortable | undefined): Promise<Handover> {
    this.#onIdle = () => {};
    try {
      if (this.running) await abortableWait<void>(grace, (resolve) => void (this.#onIdle = resolve));
    } catch (reason) {
      this.#calls?.abortAll(reason);
      this.#tickRun?.abort(reason);
    }
    this.#slots?.stop();
    // A tick that never started is handed over with the slots to come.
    if (this.#waitingTick) this.ledger.inFlight--;
    await this.#executor.close();
    return this.handover();
  }

  handover(): Handover {
    return {
      servedUntil: this.#waitingTick ? this.#waitingTick.slot - 1 : this.#slots?.takenUntil,
      paused: this.#paused,
    };
  }

  #wake(): void {
    const slots = this.#slots as SlotTimer;
    if (this.#onIdle && !this.#ticking) return;
    if (this.#mayRun?.() === false) return slots.retryIn(ASK_AGAIN_AFTER);
    const now = this.#clock.now();
    const due = slots.takeDue(now);
    if (due === 0) return;
    if (due > 1) this.#miss(this.#gapReason, due - 1);
    this.#gapReason = "stall";
    if (this.#ticking) return this.#miss("overrun", 1);
    this.#holdTick({ slot: slots.takenUntil, dueAt: slots.monotonic(slots.takenUntil) });
    if (this.#active === 0) this.#startTick(now);
  }

  #holdTick(tick: Tick): void {
    if (this.#waitingTick) this.#miss("overrun", 1);
    else this.ledger.inFlight++;
    this.#waitingTick = tick;
  }

  #miss(reason: MissReason, slots: number): void {
    this.ledger.miss(reason, slots);
    this.#missedSinceRun += slots;
  }

  /** Slots that passed unseen while the job's own code ran are overruns, not a stall. */
  #missSlotsPassed(now: number): void {
    if (this.#paused || !this.#slots || this.#onIdle) return;
    const passed = this.#slots.takeDue(now);
    if (passed > 0) this.#miss("overrun", passed);
  }

  #startTick(now: number): void {
    const { slot, dueAt } = this.#waitingTick as Tick;
    const drift = Math.max(0, now - dueAt);
    const occasion = { count: this.#missedSinceRun + 1, scheduledAt: slot, drift, input: undefined };
    this.#waitingTick = undefined;
    this.#missedSinceRun = 0;
    this.#active++;
    this.#ticking = true;
    this.#busyFrom = now;
    this.ledger.lastDrift = drift;
    this.#histograms.drift.observe(drift / 1000);
    const run = this.#executor.start(occasion, now, this);
    if (run.ended) return;
    this.#tickRun = run;
    this.#missSlotsPassed(this.#clock.now());
  }

  /** The tick has its outcome. */
  settled(outcome: Outcome, value: unknown): void {
    const { ledger } = this;
    ledger.lastDuration = this.#clock.now() - this.#busyFrom;
    ledger.finish(outcome, this.job.schedule?.interval ?? Infinity);
    this.#histograms.duration.observe(ledger.lastDuration / 1000);
    ledger.remember(outcome, value, this.#clock.wallNow());
    if (outcome === "ok") this.#failures?.succeeded();
    else (this.#failures ??= new FailureLog(this.#clock, this.#executor.log, "run")).failed(value);
  }

  /** The tick's function has finished. */
  ended(): void {
    const now = this.#clock.now();
    this.#missSlotsPassed(now);
    this.#ticking = false;
    this.#tickRun = undefined;
    this.#endTurn(now);
  }

  #takeTurnForCall(now: number): void {
    if (this.#mayRun?.() === false)
      throw new UnavailableError(`this replica may not run job "${this.job.name}" now`);
    if (this.#active++ === 0) this.#busyFrom = now;
  }

  #endTurn(now: number): void {
    this.#busyUntil = now;
    this.#active--;
    this.#takeTurns();
  }

  /** A waiting tick goes before waiting calls. Work that ends at once comes back here, so it loops, not recurses. */
  #takeTurns(): void {
    if (this.#takingTurns) return;
    this.#takingTurns = true;
    while (this.#active < this.job.concurrency) {
      if (this.#waitingTick && !this.#onIdle && this.#mayRun?.() !== false)
        this.#startTick(this.#clock.now());
      else if (this.#calls?.queue.size) this.#calls.queue.startNext();
      else break;
    }
    this.#takingTurns = false;
    if (this.#active === 0) this.#onIdle?.();
  }
}
