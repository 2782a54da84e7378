import type { Logger } from "../../base/logger.ts";
import { getOrMake } from "../../base/maps.ts";
import type { OwnedMetricScope } from "../../metrics/families.ts";
import type { Metrics } from "../../metrics/metrics.ts";
import type { Clock } from "../../time/clock.ts";
import { formatDuration } from "../../time/duration.ts";
import type { ResourceEnvironment } from "../resources/resource-pool.ts";
import { PromiseTracer } from "./promise-tracer.ts";

const STALLS = {
  name: "pollwright_loop_stalls_total",
  help: "Stalls of the event loop, by the job behind them.",
};
const SECONDS = { name: "pollwright_loop_stalled_seconds_total", help: "How long those stalls lasted." };
const NOBODY = "(unknown)";
const RELOAD = "(reload)";
/** With more suspects than this, naming them says nothing. */
const MOST_SUSPECTS = 10;
/** One cause is logged once in this time. */
const QUIET_PERIOD = 60_000;
/** Libraries load on first use, just after the start, and that is no job's doing. */
const SETTLING_TIME = 2000;
const ADVICE = "move heavy work to thread()";

interface Suspect {
  readonly executor: { wasBusy(time: number, length: number): boolean };
}

/**
 * Says who stalled the event loop. A run's code up to its first await is always timed. Code after an await is
 * timed too, but only once a stall has gone unexplained, so a healthy worker does not pay for it.
 */
export class Stalls {
  readonly #clock: Clock;
  readonly #log: Logger;
  readonly #metrics: Metrics;
  /** By job, so that its series go when it does. */
  readonly #scopes = new Map<string, OwnedMetricScope>();
  readonly #tracer: PromiseTracer;
  readonly #quietUntil = new Map<string, number>();
  #explainedUntil = -Infinity;
  #settledAt = 0;
  #reloadingUntil = -Infinity;
  #stopWatching: (() => void) | undefined;

  constructor(
    { reactor, log, metrics }: ResourceEnvironment,
    private readonly suspects: ReadonlyMap<string, Suspect>,
    private readonly threshold = 100,
  ) {
    this.#clock = reactor.clock;
    this.#log = log;
    this.#metrics = metrics;
    this.#tracer = new PromiseTracer(reactor.clock, (jobName, since) => this.#time(jobName, since));
    for (const info of [STALLS, SECONDS])
      this.#scopeOf(NOBODY).counter(info, { job_name: NOBODY, evidence: "none" });
  }

  get currentJob(): string | undefined {
    return this.#tracer.current;
  }

  start(): void {
    this.#settledAt = this.#clock.now() + SETTLING_TIME;
    this.#stopWatching = this.#clock.onStall(this.threshold, (stalledFor) => this.#explain(stalledFor));
  }

  stop(): void {
    this.#stopWatching?.();
    this.#tracer.stop();
  }

  /** Loading job files can stall the loop, and jobs that wait for a device meanwhile are not to blame. */
  async whileReloading<Value>(reloading: () => Promise<Value>): Promise<Value> {
    this.#reloadingUntil = Infinity;
    try {
      return await reloading();
    } finally {
      this.#reloadingUntil = this.#clock.now();
    }
  }

  forget(jobName: string): void {
    this.#scopes.get(jobName)?.close();
    this.#scopes.delete(jobName);
    this.#quietUntil.delete(jobName);
  }

  /** Called before a job's function. `leave` is given what it returns. */
  enter(jobName: string): string | undefined {
    const outer = this.#tracer.current;
    this.#tracer.current = jobName;
    return outer;
  }

  leave(jobName: string, startedAt: number, outer: string | undefined): void {
    this.#tracer.current = outer;
    this.#time(jobName, startedAt);
  }

  #time(job: string, since: number): void {
    const now = this.#clock.now();
    // One job's run can start within another's last stretch, and has answered for its own time.
    const stalledFor = now - Math.max(since, this.#explainedUntil);
    if (stalledFor < this.threshold) return;
    this.#explainedUntil = now;
    this.#count(job, "measured", stalledFor);
    this.#warn(job, { job }, stalledFor, `job "${job}" blocked it; ${ADVICE}`);
  }

  #explain(stalledFor: number): void {
    const since = this.#clock.now() - stalledFor;
    if (this.#explainedUntil >= since || this.#clock.now() < this.#settledAt) return;
    if (this.#reloadingUntil >= since) {
      this.#count(NOBODY, "none", stalledFor);
      return this.#warn(
        RELOAD,
        {},
        stalledFor,
        "job files were being reloaded; keep their top-level code short",
      );
    }
    const running: string[] = [];
    // Half, since other runs may have added to the stall's length.
    for (const [name, { executor }] of this.suspects)
      if (executor.wasBusy(since, stalledFor / 2)) running.push(name);
    if (running.length > 0) this.#tracer.start();

    if (running.length === 0 || running.length > MOST_SUSPECTS) this.#count(NOBODY, "none", stalledFor);
    else for (const name of running) this.#count(name, "suspected", stalledFor / running.length);

    const named = running.slice(0, MOST_SUSPECTS);
    const others = running.length > named.length ? ` and ${running.length - named.length} more` : "";
    const cause =
      running.length === 0
        ? "no job was running; look at CPU limits, memory, and timers that jobs left behind"
        : `it may have been ${named.join(", ")}${others}, running at the time; ${ADVICE}`;
    this.#warn(running.length === 0 ? "" : NOBODY, { running: named }, stalledFor, cause);
  }

  #count(jobName: string, evidence: string, stalledFor: number): void {
    // A run that ignores its signal can outlive its job.
    if (jobName !== NOBODY && !this.suspects.has(jobName)) return this.#count(NOBODY, "none", stalledFor);
    const labels = { job_name: jobName, evidence };
    const scope = this.#scopeOf(jobName);
    scope.counter(STALLS, labels).inc();
    scope.counter(SECONDS, labels).inc(stalledFor / 1000);
  }

  #scopeOf(jobName: string): OwnedMetricScope {
    return getOrMake(this.#scopes, jobName, () => this.#metrics.scope());
  }

  #warn(key: string, fields: object, stalledFor: number, cause: string): void {
    const now = this.#clock.now();
    if (now < (this.#quietUntil.get(key) ?? -Infinity)) return;
    this.#quietUntil.set(key, now + QUIET_PERIOD);
    const stalledMs = Math.round(stalledFor);
    this.#log.warn(
      { ...fields, stalledMs },
      `the event loop stalled for ${formatDuration(stalledMs)}: ${cause}`,
    );
  }
}
