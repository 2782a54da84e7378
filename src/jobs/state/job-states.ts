import { messageOf, PollwrightError } from "../../base/errors.ts";
import { withTimeout } from "../../time/deadline.ts";
import { Semaphore } from "../../time/semaphore.ts";
import type { Job } from "../definition/job.ts";
import { JobState, type StateEnvironment } from "./job-state.ts";
import { SaveQueue } from "./save-queue.ts";
import type { StateStore } from "./store.ts";

const MOST_WAITING_LOADS = 1_000_000;

export function keepsState({ firstState, catchUp }: Job): boolean {
  return firstState !== undefined || catchUp !== undefined;
}

/** The states of the jobs that run here. One outlives an edit of its job. */
export class JobStates {
  /** How many jobs have stopped, and wait for their last save. */
  releasing = 0;
  readonly #byJob = new Map<string, JobState>();
  #kept: StateEnvironment | undefined;

  constructor(
    private readonly parts: Pick<StateEnvironment, "clock" | "log" | "readingsQueued">,
    private readonly saveEvery: number,
  ) {}

  /** Says where records are stored, before any job with state starts. */
  keepIn(store: StateStore): void {
    const atOnce = store.pace.movesAtOnce ?? store.pace.atOnce;
    const loads = new Semaphore({ atOnce, mostWaiting: MOST_WAITING_LOADS, overload: "jobs wait to load" });
    this.#kept = {
      ...this.parts,
      store,
      rest: Math.max(store.pace.rest, this.saveEvery),
      queue: new SaveQueue(this.parts.clock, store.pace),
      load: (job, options) => loads.run(() => store.load(job, options), options.signal),
    };
  }

  get #environment(): StateEnvironment {
    if (!this.#kept) throw new PollwrightError("this worker has no place to keep a job's state");
    return this.#kept;
  }

  has(name: string): boolean {
    return this.#byJob.has(name);
  }

  /** Begins to load it, so that the first run need not wait. A failure belongs to the runs, which try again. */
  acquire(job: Job): JobState {
    const state = this.#byJob.get(job.name) ?? new JobState(job, this.#environment);
    this.#byJob.set(job.name, state);
    state.passTo(job);
    state.load(undefined).catch(() => {});
    return state;
  }

  /** For when the store has lost them. */
  saveAllAgain(): void {
    for (const state of this.#byJob.values()) state.saveAgain();
  }

  /** Saves what is unsaved, for at most `limit` milliseconds. It never rejects. */
  async release(name: string, limit: number): Promise<void> {
    const { clock, log, store } = this.#environment;
    const state = this.#byJob.get(name);
    if (!state) return;
    const { job } = state;
    this.releasing++;
    await withTimeout(clock, limit, (signal) => state.saveLast(signal), { what: "saving" }).catch(
      (err: unknown) => log.error({ job: name, err }, `the latest state is lost: ${messageOf(err)}`),
    );
    this.releasing--;
    // The job may have come back meanwhile.
    if (state.job !== job || this.#byJob.get(name) !== state) return;
    this.#byJob.delete(name);
    state.close();
    store.release?.(name);
  }
}
