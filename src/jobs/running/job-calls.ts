import { abortableWait, type WaitOptions } from "../../time/abort.ts";
import type { Clock } from "../../time/clock.ts";
import type { Ledger } from "../accounting/ledger.ts";
import { UnavailableError } from "../errors.ts";
import { CallQueue } from "./call-queue.ts";
import type { Executor } from "./executor.ts";
import type { Run } from "./run.ts";

export interface CallOptions extends WaitOptions {
  /** Called just before the job's function. A call that fails without it has done nothing. */
  onStart?: (() => void) | undefined;
}

/** Whoever gives out the job's turns. */
interface Turns {
  /** Throws if the job may not run. */
  take(now: number): void;
  giveBack(): void;
}

/** One job's calls: those that run, and those that wait for a turn. */
export class JobCalls {
  readonly queue: CallQueue;
  readonly #runs = new Set<Run>();

  constructor(
    private readonly executor: Executor,
    private readonly ledger: Ledger,
    private readonly clock: Clock,
    private readonly turns: Turns,
  ) {
    this.queue = new CallQueue(executor.job, clock);
  }

  start(input: unknown, { signal, onStart }: CallOptions): Promise<unknown> {
    return abortableWait(signal, (resolve, reject) => {
      const now = this.clock.now();
      this.turns.take(now);
      onStart?.();
      let pending: Run | undefined = undefined;
      const occasion = { count: 1, scheduledAt: Math.floor(this.clock.wallNow()), drift: 0, input };
      const run = this.executor.start(occasion, now, {
        settled: (outcome, value) => {
          this.ledger.remember(outcome, value, this.clock.wallNow());
          (outcome === "ok" ? resolve : reject)(value);
        },
        ended: () => {
          if (pending) this.#runs.delete(pending);
          this.turns.giveBack();
        },
      });
      if (!run.ended) this.#runs.add((pending = run));
      return () => run.abort(signal?.reason);
    });
  }

  startLater(input: unknown, options: CallOptions): Promise<unknown> {
    return this.queue.add(() => this.start(input, options), options.signal);
  }

  abortAll(reason: unknown): void {
    this.queue.refuseAll(
      new UnavailableError(`job "${this.executor.job.name}" stopped before this call's turn`),
    );
    for (const run of this.#runs) run.abort(reason);
  }
}
