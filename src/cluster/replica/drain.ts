import { setMaxListeners } from "node:events";
import { CancelledError } from "../../base/errors.ts";
import type { Unit } from "../planning/layout.ts";
import type { ReplicaContext } from "./context.ts";

const LOOK_AGAIN_AFTER = 50;

/** The giving up of a unit that has a run in progress: a wait for a quiet moment, and then one for its runs. */
export class Drain {
  readonly #patience = new AbortController();
  readonly #runs = new AbortController();
  readonly #longestRun: number;

  constructor(
    private readonly context: ReplicaContext,
    { jobs }: Unit,
  ) {
    this.#longestRun = jobs.reduce((most, { timeout }) => Math.max(most, timeout), 0);
    setMaxListeners(0, this.#runs.signal);
  }

  /** `stop` gets the signal that ends the runs. */
  async run(isBusy: () => boolean, stop: (signal: AbortSignal) => Promise<void>): Promise<void> {
    const { clock, grace } = this.context;
    const { signal } = this.#patience;
    const waitUntil = clock.now() + this.#longestRun;
    while (isBusy() && clock.now() < waitUntil && !signal.aborted)
      await clock.sleep(LOOK_AGAIN_AFTER, { signal }).catch(() => {});

    const timer = clock.callLater(this.#longestRun + grace, () =>
      this.abortRuns(new CancelledError("the job moved to another replica before the run had finished")),
    );
    await stop(this.#runs.signal);
    timer.cancel();
  }

  /** Ends the wait for a quiet moment. */
  hurry(): void {
    this.#patience.abort();
  }

  abortRuns(reason: unknown): void {
    this.#runs.abort(reason);
  }
}
