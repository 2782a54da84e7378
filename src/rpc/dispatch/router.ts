import { toJson } from "../../base/json.ts";
import { suggest } from "../../base/suggest.ts";
import { freshReadings } from "../../readings/query.ts";
import { InputError } from "../../jobs/errors.ts";
import { outputId } from "../../jobs/running/hung-parts.ts";
import type { Abortable } from "../../time/abort.ts";
import { builtInParams, callersOf, listJobs, queryOf, unknownJob } from "./built-ins.ts";
import type { DispatchEnvironment } from "./environment.ts";
import { Forwarder } from "./forwarder.ts";
import { failed, type Reply, replyTo } from "./reply.ts";
import type { RpcMetrics } from "./rpc-metrics.ts";

/** A job that is between two replicas is looked for this often, and for this long. */
const MOVE = { lookEvery: 100, giveUpAfter: 2000 };
/** A forwarded call may wait one timeout for its turn, run for another, and take this much besides. */
const FORWARDING_ALLOWANCE = 10_000;
const USUAL_TIMEOUT = 30_000;

const ignore = (): void => {};

export interface Call {
  readonly method: string;
  readonly input: unknown;
  readonly signal: Abortable;
  /** It came from another replica, and goes no further. */
  readonly forwarded: boolean;
  /** It came from a job of this worker, which may be ahead of the other at a start or a reload. */
  readonly fromJob?: boolean;
}

/** Takes a call to where its job runs: here, or on another replica. */
export class Router {
  readonly #forwarder: Forwarder;
  /** Lists are made one at a time, since each takes a share of the loop and may be megabytes long. */
  #listing: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly environment: DispatchEnvironment,
    private readonly metrics?: RpcMetrics,
  ) {
    this.#forwarder = new Forwarder(environment);
  }

  /** Throws an `InputError` for a built-in's wrong parameters, and the signal's reason. */
  route(call: Call): Promise<Reply> {
    const { method, signal } = call;
    switch (method) {
      case "worker.jobs": {
        const list = this.#listing.then(() => listJobs(this.environment, signal));
        this.#listing = list.then(ignore, ignore);
        return list;
      }
      case "worker.pause":
      case "worker.resume": {
        const { output } = (call.input ?? {}) as { output?: unknown };
        if (method === "worker.resume" && typeof output === "string")
          return Promise.resolve(this.#resumeOutput(output));
        const { job } = builtInParams(call.input);
        return this.#deliver(job, call, () => this.#setPaused(job, method === "worker.pause"));
      }
      case "worker.call": {
        const { job, input } = builtInParams(call.input);
        return this.#deliver(job, call, () => this.#run(job, input, signal, callersOf(call.input)));
      }
      case "worker.latest":
        return this.#ask(call, (job) =>
          this.environment.scheduler.latest(job, call.input as { waits?: unknown }),
        );
      case "worker.readings": {
        const found = freshReadings(this.environment.scheduler.readings, queryOf(call.input));
        return Promise.resolve({ result: JSON.stringify(found) });
      }
      case "worker.state":
        return this.#ask(call, (job) => this.environment.scheduler.state(job, { signal }));
      case "worker.resetState":
        return this.#ask(call, async (job) => {
          const state = await this.environment.scheduler.state(job, { reset: true, signal });
          this.environment.log.info({ job }, "a caller reset the state");
          return state;
        });
      default:
        return this.#deliver(method, call, () => this.#run(method, call.input, signal));
    }
  }

  /** The replica that the caller asked does the waiting, since it alone may try another. */
  async #deliver(job: string, call: Call, here: () => Reply | Promise<Reply>): Promise<Reply> {
    const { environment } = this;
    const { clock } = environment.reactor;
    let giveUpAt: number | undefined;
    let isCounted = false;
    for (;;) {
      let reply: Reply;
      if (environment.scheduler.runners.has(job)) reply = await here();
      else {
        const owner = environment.ownerOf(job);
        if (!owner && !environment.catalog().has(job)) return unknownJob(job, environment);
        if (!owner || call.forwarded) reply = notRunning(job, environment);
        else {
          if (!isCounted) this.metrics?.forwarded.inc();
          isCounted = true;
          reply = await this.#forward(job, owner, call);
        }
      }
      // Only after `unavailable` is it certain that nothing ran.
      const mayCome = call.fromJob ? call.method === "worker.call" : environment.clustered && !call.forwarded;
      if (reply.failure?.kind !== "unavailable" || !mayCome) return reply;
      giveUpAt ??= clock.now() + MOVE.giveUpAfter;
      if (clock.now() >= giveUpAt) return reply;
      await clock.sleep(MOVE.lookEvery, call);
    }
  }

  /** For a built-in that looks at one job, and runs nothing. */
  #ask(call: Call, answer: (job: string) => unknown): Promise<Reply> {
    const { job } = builtInParams(call.input);
    return this.#deliver(job, call, async () => {
      try {
        return { result: toJson(await answer(job)) };
      } catch (error) {
        if (call.signal.aborted) throw call.signal.reason;
        return replyTo(error, { started: false });
      }
    });
  }

  #forward(job: string, owner: string, { method, input, signal }: Call): Promise<Reply> {
    const timeout =
      2 * (this.environment.catalog().get(job)?.timeout ?? USUAL_TIMEOUT) + FORWARDING_ALLOWANCE;
    return this.#forwarder.forward({ owner, method, input, timeout }, signal);
  }

  async #run(job: string, input: unknown, signal: Abortable, callers?: string[]): Promise<Reply> {
    let started = false;
    const options = { signal, callers, onStart: () => void (started = true) };
    try {
      return { result: toJson(await this.environment.scheduler.call(job, input, options)) };
    } catch (err) {
      if (signal.aborted) throw signal.reason;
      const reply = replyTo(err, { started });
      const { kind, message } = reply.failure;
      if (kind === "error" || kind === "timeout")
        this.environment.log.error({ job, err }, `call failed: ${message}`);
      return reply;
    }
  }

  #resumeOutput(output: string): Reply {
    const { environment } = this;
    const names = environment.catalog().outputs?.map(({ name }) => name) ?? [];
    if (!names.includes(output))
      throw new InputError([
        { field: "output", message: `there is no output "${output}": ${suggest(output, names)}` },
      ]);
    const { hung } = environment.scheduler;
    // Other replicas may have read of a hang that this one has not.
    if (!hung.lift(outputId(output))) hung.onLifted?.(outputId(output));
    environment.log.info({ output }, "resumed by a caller");
    return { result: JSON.stringify({ output, paused: false }) };
  }

  #setPaused(job: string, paused: boolean): Reply {
    const { scheduler, log } = this.environment;
    try {
      scheduler.setPaused(job, paused);
    } catch (error) {
      return replyTo(error, { started: false });
    }
    log.info({ job }, `${paused ? "paused" : "resumed"} by a caller`);
    return { result: JSON.stringify({ job, paused }) };
  }
}

function notRunning(job: string, { clustered }: DispatchEnvironment): Reply {
  const why = clustered
    ? "it is moving between replicas, or they cannot reach their engine"
    : "the worker is starting, reloading or stopping";
  return failed("unavailable", `job "${job}" is not running now, because ${why}: try again in a moment`);
}
