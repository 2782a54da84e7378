import { OverloadError, TimeoutError } from "../../base/errors.ts";
import { type Abortable, abortableWait } from "../../time/abort.ts";
import type { Clock } from "../../time/clock.ts";
import { formatDuration } from "../../time/duration.ts";
import type { Job } from "../definition/job.ts";

const MOST_WAITING_CALLS = 1000;

interface WaitingCall {
  start(): void;
  refuse(reason: unknown): void;
}

/** The calls that wait for one job, oldest first. Each waits no longer than the job's timeout. */
export class CallQueue {
  readonly #calls = new Set<WaitingCall>();

  constructor(
    private readonly job: Job,
    private readonly clock: Clock,
  ) {}

  get size(): number {
    return this.#calls.size;
  }

  /** `start` is called at the call's turn, with nothing between, so no tick can slip in. */
  add(start: () => Promise<unknown>, signal: Abortable | undefined): Promise<unknown> {
    const { name, timeout } = this.job;
    return abortableWait(signal, (resolve, reject) => {
      if (this.size >= MOST_WAITING_CALLS) {
        throw new OverloadError(
          `${MOST_WAITING_CALLS} calls already wait for job "${name}": try again later`,
        );
      }
      const timer = this.clock.callLater(timeout, () => {
        call.refuse(new TimeoutError(`job "${name}" was still busy after ${formatDuration(timeout)}`));
      });
      const leave = (): void => {
        timer.cancel();
        this.#calls.delete(call);
      };
      const call: WaitingCall = {
        start() {
          leave();
          resolve(start());
        },
        refuse(reason) {
          leave();
          reject(reason);
        },
      };
      this.#calls.add(call);
      return leave;
    });
  }

  startNext(): void {
    const [next] = this.#calls;
    next?.start();
  }

  refuseAll(reason: unknown): void {
    for (const call of this.#calls) call.refuse(reason);
  }
}
