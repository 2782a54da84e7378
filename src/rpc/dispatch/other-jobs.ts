import { JobError } from "../../base/errors.ts";
import { toJson } from "../../base/json.ts";
import type { OtherJobs, RunScope } from "../../jobs/resources/resource.ts";
import type { Latest } from "../../jobs/running/scheduler.ts";
import {
  type FreshReading,
  freshReadings,
  type JobReading,
  type ReadingsQuery,
} from "../../readings/query.ts";
import type { Abortable } from "../../time/abort.ts";
import { FailureLog } from "../../time/failure-log.ts";
import { CallError } from "../client/call-error.ts";
import type { DispatchEnvironment } from "./environment.ts";
import { Forwarder } from "./forwarder.ts";
import type { Reply } from "./reply.ts";
import { Router } from "./router.ts";

/** The longest wait for a replica's readings. */
const READINGS_TIMEOUT = 2000;
const ASK_AGAIN_AFTER = 100;

/** What `job("name")` and `readings()` do: it takes the way of any caller, so it finds a job on another replica too. */
export class RoutedJobs implements OtherJobs {
  #router: Router | undefined;
  #forwarder: Forwarder | undefined;
  #failures: FailureLog | undefined;

  /** The environment has the scheduler, which is made with this. */
  constructor(private readonly environment: () => DispatchEnvironment) {}

  names(): string[] {
    return [...this.environment().catalog().keys()];
  }

  mayLack(isWanted: (name: string) => boolean): boolean {
    const files = this.environment().catalog().leftOut?.values() ?? [];
    return [...files].some((names) => names === "any" || names.some(isWanted));
  }

  readingNames(job: string): string[] {
    const readings = this.environment().scheduler.runners.get(job)?.executor.madeReadings;
    return readings?.latest().map(({ name }) => name) ?? [];
  }

  async readings(query: ReadingsQuery, caller: RunScope): Promise<JobReading[]> {
    const environment = this.environment();
    const { clock } = environment.reactor;
    // Only for the wait: a job that cannot be asked shows as missing below.
    if (caller.isCatchUp) await Promise.allSettled(query.jobs.map((job) => this.latest(job, caller)));
    const byOwner = new Map<string | undefined, string[]>();
    for (const job of query.jobs) {
      const owner = environment.scheduler.runners.has(job) ? undefined : environment.ownerOf(job);
      if (!byOwner.get(owner)?.push(job)) byOwner.set(owner, [job]);
    }
    const askedAt = clock.now();
    // A silent replica must leave the run time to act on what is missing, and the others' answers fresh.
    const timeout = Math.min(
      READINGS_TIMEOUT,
      (caller.deadline - askedAt) / 2,
      (query.maxAge ?? Infinity) / 2,
    );
    const answers = await Promise.all(
      [...byOwner].flatMap(([owner, jobs]) =>
        owner ? this.#askReplica(owner, { ...query, jobs }, Math.max(1, timeout), caller) : [],
      ),
    );
    const waited = clock.now() - askedAt;
    const here = freshReadings(environment.scheduler.readings, {
      ...query,
      jobs: byOwner.get(undefined) ?? [],
    });
    return [...here, ...answers.flat().filter(({ freshFor }) => freshFor >= waited)].map(
      ({ job, labels, value, time }) => ({ job, labels, value, time }),
    );
  }

  /** A catch-up run gets no second chance, so it waits for a first run that is due. It keeps a tenth of its time. */
  async latest(job: string, caller: RunScope): Promise<unknown> {
    const { clock } = this.environment().reactor;
    const waits = caller.isCatchUp === true && job !== caller.jobName;
    const giveUpAt = caller.deadline - (caller.deadline - clock.now()) / 10;
    for (;;) {
      const askedAt = clock.now();
      const reply = await this.#route("worker.latest", { job, waits }, caller);
      const isAway = reply.failure?.kind === "unavailable";
      const latest = isAway ? { firstRunIn: 0 } : (resultOf(job, reply) as Latest | null);
      if (!latest) return undefined;
      // It may have gone stale on its way here.
      if ("freshFor" in latest) return clock.now() - askedAt < latest.freshFor ? latest.result : undefined;
      const askAgainIn = latest.firstRunIn + ASK_AGAIN_AFTER;
      if (!waits || clock.now() + askAgainIn > giveUpAt) return undefined;
      await clock.sleep(askAgainIn, { signal: caller });
    }
  }

  async call(job: string, given: unknown, caller: RunScope): Promise<unknown> {
    // The same JSON whether the job runs here or elsewhere, and nothing that the two jobs share.
    const input: unknown = given === undefined ? undefined : JSON.parse(toJson(given));
    const send = (callers: readonly string[]): Promise<Reply> =>
      this.#route("worker.call", { job, input, callers }, caller);
    return resultOf(job, await this.environment().scheduler.circles.outgoing(caller, job, send));
  }

  async #askReplica(
    owner: string,
    input: ReadingsQuery,
    timeout: number,
    caller: RunScope,
  ): Promise<FreshReading[]> {
    const environment = this.environment();
    this.#forwarder ??= new Forwarder(environment);
    const { result, failure } = await this.#forwarder.forward(
      { owner, method: "worker.readings", input, timeout },
      caller,
    );
    if (!failure) return JSON.parse(result) as FreshReading[];
    this.#failures ??= new FailureLog(
      environment.reactor.clock,
      environment.log,
      "asking for readings",
      "warn",
    );
    this.#failures.failed(failure.message);
    return [];
  }

  #route(method: string, input: unknown, signal: Abortable): Promise<Reply> {
    this.#router ??= new Router(this.environment());
    return this.#router.route({ method, input, signal, forwarded: false, fromJob: true });
  }
}

function resultOf(job: string, { result, failure }: Reply): unknown {
  if (!failure) return JSON.parse(result);
  const { kind, code, message, details } = failure;
  if (kind === "job_error") throw new JobError(code, message, { data: details });
  throw new CallError(`job "${job}": ${message}`, failure);
}
