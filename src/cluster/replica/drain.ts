import { CancelledError } from "../../base/errors.ts";
import { withGrace } from "../../time/deadline.ts";
import type { JobSet } from "../planning/layout.ts";
import type { ReplicaContext } from "./context.ts";

const LOOK_AGAIN_AFTER = 50;

/** Stops a job set that is in use: it waits for a moment with no long run, and then lets the runs finish. */
export class Drain {
  readonly #waiting = new AbortController();
  readonly #runs = new AbortController();
  readonly #longestRun: number;

  constructor(
    private readonly context: ReplicaContext,
    { jobs }: JobSet,
  ) {
    this.#longestRun = jobs.reduce((most, { timeout }) => Math.max(most, timeout), 0);
  }

  /** `stop` gets the signal that ends the runs. */
  async run(isBusy: () => boolean, stop: (signal: AbortSignal) => Promise<void>): Promise<void> {
    const { clock, grace } = this.context;
    const { signal } = this.#waiting;
    const waitUntil = clock.now() + this.#longestRun;
    while (isBusy() && clock.now() < waitUntil && !signal.aborted)
      await clock.sleep(LOOK_AGAIN_AFTER, { signal }).catch(() => {});

    const reason = new CancelledError("the job moved to another replica before the run had finished");
    await withGrace(clock, this.#longestRun + grace, stop, { signal: this.#runs.signal, reason });
  }

  /** Stops the jobs now, even during a long run. */
  stopWaiting(): void {
    this.#waiting.abort();
  }

  abortRuns(reason: unknown): void {
    this.#runs.abort(reason);
  }
}
