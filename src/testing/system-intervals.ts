import { AsyncLocalStorage, createHook } from "node:async_hooks";
import type { JobRunner } from "../jobs/running/job-runner.ts";
import type { Run } from "../jobs/running/run.ts";
import type { Scheduler } from "../jobs/running/scheduler.ts";

/** Following a run makes every promise of the process slower, so only a job's first runs are followed. */
const RUNS_FOLLOWED = 10;

/** Node's own fields: it has no other way to tell an interval from a timeout, or that one was cleared. */
type RealTimer = NodeJS.Timeout & { _repeat: number | null; _destroyed: boolean };

const currentRun = new AsyncLocalStorage<(timer: RealTimer) => void>();
const hook = createHook({
  init: (_id, type, _trigger, resource) =>
    type === "Timeout" && currentRun.getStore()?.(resource as RealTimer),
});
let runsUnderWay = 0;

/** The real `setInterval`s that jobs have started. A fake clock never fires them, and they keep a test alive. */
export class RealIntervals {
  readonly #runs = new Map<string, number>();
  readonly #owners = new Map<RealTimer, string>();

  /** Wraps the runs of each job that the scheduler starts, so that the worker itself needs no hook for tests. */
  watch(scheduler: Scheduler): void {
    const add = scheduler.add.bind(scheduler);
    scheduler.add = (job, options) => {
      add(job, options);
      const { executor } = scheduler.runners.get(job.name) as JobRunner;
      const attempt = executor.attempt.bind(executor);
      executor.attempt = (run, ...rest) => this.#follow(run, () => attempt(run, ...rest));
    };
  }

  #follow(run: Run, attempt: () => void): void {
    const runs = this.#runs.get(run.jobName) ?? 0;
    if (runs >= RUNS_FOLLOWED) return attempt();
    this.#runs.set(run.jobName, runs + 1);
    if (runsUnderWay++ === 0) hook.enable();
    currentRun.run((timer) => timer._repeat !== null && this.#owners.set(timer, run.jobName), attempt);
    run.onEnd(runEnded);
  }

  /** Clears those that would keep the process alive, and gives the names of their jobs. */
  clear(): string[] {
    const left = [...this.#owners].filter(([timer]) => !timer._destroyed && timer.hasRef());
    for (const [timer] of left) clearInterval(timer);
    this.#owners.clear();
    return [...new Set(left.map(([, jobName]) => jobName))];
  }
}

function runEnded(): void {
  if (--runsUnderWay > 0) return;
  hook.disable();
  currentRun.disable();
}
