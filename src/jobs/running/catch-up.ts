import { messageOf } from "../../base/errors.ts";
import type { Abortable } from "../../time/abort.ts";
import { withTimeout } from "../../time/deadline.ts";
import type { Schedule } from "../../time/schedule.ts";
import type { JobState } from "../state/job-state.ts";
import type { Run, RunOwner } from "./run.ts";

const LOAD_AGAIN_AFTER = 5000;
/** A store that takes longer to note a slot does not keep the job from running. */
const LONGEST_WAIT = 5000;

export interface PassedSlots {
  readonly count: number;
  readonly latest: number;
}

/** For a job with `catchUp`: stores how far its slots were served, and finds those that passed with no worker. */
export class CatchUp {
  /** Aborted once the stored time has been read, or no longer matters. */
  readonly #recall = new AbortController();
  #lateSlot = NaN;
  #hasComplained = false;

  constructor(
    private readonly executor: Pick<RunOwner, "job" | "clock" | "log">,
    private readonly state: JobState,
  ) {}

  get isRecalling(): boolean {
    return !this.#recall.signal.aborted;
  }

  /** Whether the run serves a slot that passed with no worker. */
  isLate({ isCall, scheduledAt }: Run): boolean {
    return !isCall && scheduledAt === this.#lateSlot;
  }

  /** The slots up to `start` that are to be caught up. It gives none once a slot has run or the job has stopped. */
  async recall(start: number): Promise<PassedSlots | undefined> {
    const { signal } = this.#recall;
    while (!signal.aborted && !(await this.#load(signal)))
      await this.executor.clock.sleep(LOAD_AGAIN_AFTER, { signal }).catch(() => {});
    if (signal.aborted) return undefined;
    this.#recall.abort();
    const passed = this.#passedSlots(start);
    this.#lateSlot = passed?.latest ?? NaN;
    if (!passed) this.state.markServed(Math.max(start, this.state.record?.served?.until ?? 0));
    return passed;
  }

  /** A slot is stored before it runs, so that a kill cannot make it run twice. */
  async beforeRun(run: Run): Promise<void> {
    this.#recall.abort();
    const mark = async (signal: Abortable): Promise<void> => {
      await this.state.load(signal);
      this.state.markServed(run.scheduledAt);
      await this.state.saved(signal);
    };
    try {
      await withTimeout(this.executor.clock, LONGEST_WAIT, mark, { signal: run, what: "storing the slot" });
    } catch (error) {
      // A slot that is on time runs in any case. A late one would be caught up again at every start.
      if (run.aborted || this.isLate(run)) throw error;
    }
  }

  /** Until `recall` has answered, the stored time is left for the job's next start. */
  stopped(servedUntil: number): void {
    if (!this.isRecalling) this.state.markServed(servedUntil);
    this.#recall.abort();
  }

  #load(signal: Abortable): Promise<boolean> {
    return this.state.load(signal).then(
      () => true,
      (err: unknown) => {
        if (!signal.aborted && !this.#hasComplained)
          this.executor.log.error({ err }, `catchUp cannot tell what was missed: ${messageOf(err)}`);
        this.#hasComplained = true;
        return false;
      },
    );
  }

  #passedSlots(start: number): PassedSlots | undefined {
    const { job, clock } = this.executor;
    const schedule = job.schedule as Schedule;
    const served = this.state.record?.served;
    // The past slots of a new schedule were never due.
    if (served?.schedule !== schedule.describe()) return undefined;
    const first = schedule.after(Math.max(served.until, clock.wallNow() - (job.catchUp ?? 0) - 1));
    return first <= start ? schedule.due(first, start) : undefined;
  }
}
