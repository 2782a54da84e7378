import { promiseHooks } from "node:v8";
import type { Clock } from "../../time/clock.ts";

/** Follows jobs across their awaits, and times each stretch of their code. It slows every promise a little. */
export class PromiseTracer {
  /** The job whose code is on the stack. */
  current: string | undefined;
  #stopHooks: (() => void) | undefined;

  constructor(
    private readonly clock: Clock,
    private readonly onStretch: (jobName: string, startedAt: number) => void,
  ) {}

  start(): void {
    const owner = Symbol("job");
    type Owned = Promise<unknown> & { [owner]?: string };
    let startedAt = 0;
    this.#stopHooks ??= promiseHooks.createHook({
      init: (promise: Owned) => {
        if (this.current !== undefined) promise[owner] = this.current;
      },
      before: (promise: Owned) => {
        this.current = promise[owner];
        if (this.current !== undefined) startedAt = this.clock.now();
      },
      after: (promise: Owned) => {
        const jobName = promise[owner];
        this.current = undefined;
        if (jobName !== undefined) this.onStretch(jobName, startedAt);
      },
    }) as () => void;
  }

  stop(): void {
    this.#stopHooks?.();
    this.#stopHooks = this.current = undefined;
  }
}
