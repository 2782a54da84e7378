import { OverloadError, TimeoutError } from "../../base/errors.ts";
import { abortableWait, type WaitOptions } from "../../time/abort.ts";
import { formatDuration } from "../../time/duration.ts";
import { UnavailableError } from "../errors.ts";
import type { Executor } from "./executor.ts";
import { Run } from "./run.ts";

const MOST_WAITING_CALLS = 1000;

export interface CallOptions extends WaitOptions {
  /** Called just before the job's function. A call that fails without it has done nothing. */
  onStart?: (() => void) | undefined;
  /** For a message: when it arrived, which is its run's `scheduledAt`. */
  at?: number | undefined;
  /** The jobs that wait for this call. */
  callers?: readonly string[] | undefined;
}

interface WaitingCall {
  start(): void;
  refuse(reason: unknown): void;
}

/** One job's calls: those that run, and those that wait, oldest first. The `JobRunner` says when one starts. */
export class JobCalls {
  readonly #runs = new Set<Run>();
  readonly #queue = new Set<WaitingCall>();

  constructor(
    private readonly executor: Executor,
    /** `starting` throws if the job may not run. */
    private readonly runner: { starting(): void; ended(): void },
  ) {}

  get running(): number {
    return this.#runs.size;
  }

  get oldest(): Run | undefined {
    return this.#runs.values().next().value;
  }

  get waiting(): number {
    return this.#queue.size;
  }

  start(input: unknown, { signal, onStart, at }: CallOptions): Promise<unknown> {
    const { executor } = this;
    const { clock } = executor;
    return abortableWait(signal, (resolve, reject) => {
      this.runner.starting();
      const run = new Run(executor, clock.now(), at ?? Math.floor(clock.wallNow()), 1, 0, input);
      run.isCall = true;
      run.isMessage = at !== undefined;
      this.#runs.add(run);
      onStart?.();
      executor.start(run, {
        settled: (_, outcome, value) => {
          executor.remember(outcome, value);
          (outcome === "ok" ? resolve : reject)(value);
        },
        ended: () => {
          this.#runs.delete(run);
          this.runner.ended();
        },
      });
      return () => run.abort(signal?.reason);
    });
  }

  /** A call waits no longer than the job's timeout. */
  enqueue(input: unknown, options: CallOptions): Promise<unknown> {
    const { name, timeout } = this.executor.job;
    return abortableWait(options.signal, (resolve, reject) => {
      if (this.waiting >= MOST_WAITING_CALLS)
        throw new OverloadError(
          `${MOST_WAITING_CALLS} calls already wait for job "${name}": try again later`,
        );
      const timer = this.executor.clock.callLater(timeout, () => {
        call.refuse(new TimeoutError(`job "${name}" was still busy after ${formatDuration(timeout)}`));
      });
      const leave = (): void => {
        timer.cancel();
        this.#queue.delete(call);
      };
      const call: WaitingCall = {
        start: () => {
          leave();
          resolve(this.start(input, options));
        },
        refuse(reason) {
          leave();
          reject(reason);
        },
      };
      this.#queue.add(call);
      return leave;
    });
  }

  startNext(): void {
    const [next] = this.#queue;
    next?.start();
  }

  abortAll(reason: unknown): void {
    const refusal = new UnavailableError(
      `job "${this.executor.job.name}" stopped before this call could start`,
    );
    for (const call of this.#queue) call.refuse(refusal);
    for (const run of this.#runs) run.abort(reason);
  }
}
