import type { Job } from "../../jobs/definition/job.ts";
import type { ReplicaContext } from "./context.ts";

/** In milliseconds. A replica that joins is thus handed at most 200 jobs a second. */
const PAUSE_FOR_EACH_JOB = 5;
/** More at once would slow the engine's every answer, and a move waits for a dozen of those in a row. */
const MOST_BEING_SAVED = { staying: 1, leaving: 2 };
const MOST_COMPARED = 300;

interface Turn {
  readonly jobs: readonly Job[];
  begin(): void;
}

/**
 * Hands over jobs with state a few at a time, since each costs the engine three requests. A job that waits for its
 * turn runs on, whereas one that has stopped and waits for the engine loses slots.
 */
export class Turns {
  /** A replica that stays may be one of many that hand jobs to the same new one. */
  situation = { leaving: false, peers: 1 };
  readonly #waiting = new Set<Turn>();
  #isGiving = false;

  constructor(private readonly context: ReplicaContext) {}

  get jobsWaiting(): number {
    return [...this.#waiting].reduce((sum, { jobs }) => sum + jobs.length, 0);
  }

  take(jobs: readonly Job[], stop: () => Promise<void>): Promise<void> {
    return new Promise((resolve) => {
      this.#waiting.add({ jobs, begin: () => resolve(stop()) });
      if (!this.#isGiving) void this.#give();
    });
  }

  beginAll(): void {
    for (const turn of this.#waiting) turn.begin();
    this.#waiting.clear();
  }

  async #give(): Promise<void> {
    const { clock, scheduler } = this.context;
    this.#isGiving = true;
    for (let turn = this.#next(); turn; turn = this.#next()) {
      this.#waiting.delete(turn);
      turn.begin();
      const { leaving, peers } = this.situation;
      const most = MOST_BEING_SAVED[leaving ? "leaving" : "staying"];
      const pauseUntil = clock.now() + turn.jobs.length * (leaving ? 1 : peers) * PAUSE_FOR_EACH_JOB;
      do await clock.sleep(PAUSE_FOR_EACH_JOB);
      while (this.#waiting.size > 0 && (clock.now() < pauseUntil || scheduler.states.releasing >= most));
    }
    this.#isGiving = false;
  }

  /** A job that has just run can be away for nearly two intervals, and lose no slot. */
  #next(): Turn | undefined {
    let best: { turn: Turn; dueAt: number } | undefined;
    let compared = 0;
    for (const turn of this.#waiting) {
      const runner = this.context.scheduler.runners.get(turn.jobs[0]?.name ?? "");
      const dueAt = !runner || runner.running ? -Infinity : runner.nextSlotDueAt;
      if (!best || dueAt > best.dueAt) best = { turn, dueAt };
      if (++compared === MOST_COMPARED) break;
    }
    return best?.turn;
  }
}
