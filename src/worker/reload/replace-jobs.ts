import { CancelledError } from "../../base/errors.ts";
import { getOrMake } from "../../base/maps.ts";
import { differentSettings } from "../../jobs/definition/catalog.ts";
import { type Job, resourceId } from "../../jobs/definition/job.ts";
import type { Resource } from "../../jobs/resources/resource.ts";
import type { StartOptions } from "../../jobs/running/job-runner.ts";
import type { WaitOptions } from "../../time/abort.ts";
import { withGrace } from "../../time/deadline.ts";
import { inSlices } from "../../time/slices.ts";
import type { WorkerCore } from "../core.ts";
import { haveSameFiles } from "./resource-files.ts";

export interface ReplaceOptions extends WaitOptions {
  /** Asked just before a job is added. Without an answer it is not added: the worker is stopping, say. */
  start: () => StartOptions | undefined;
}

/** A resource that outgoing jobs use, and the moment when the last of them has let go of it. */
class OutgoingResource {
  users = 0;
  #resolve = (): void => {};
  readonly released = new Promise<void>((resolve) => (this.#resolve = resolve));

  constructor(readonly resource: Resource) {}

  release(): void {
    if (--this.users === 0) this.#resolve();
  }

  serves(next: Resource): boolean {
    return (
      next === this.resource ||
      (next.reusable === true &&
        differentSettings(next, this.resource).length === 0 &&
        haveSameFiles(next, this.resource))
    );
  }
}

/**
 * Removes the jobs in `gone`. Adds each of `next`, in place of the running job of its name unless it is that
 * very job. A replaced job loses and repeats no slot, and keeps its pause, counters, readings and unchanged connections.
 * Runs in flight get the grace time, or until `signal` aborts.
 */
export async function replaceJobs(
  core: Pick<WorkerCore, "scheduler" | "reactor" | "grace">,
  next: Iterable<Job>,
  gone: Iterable<string>,
  { signal, start }: ReplaceOptions,
): Promise<void> {
  const { clock } = core.reactor;
  const replace = async (drain: AbortSignal): Promise<void> => {
    const replacement = new Replacement(core, drain, start);
    await inSlices(clock, replacement.steps(next, gone));
    await Promise.all(replacement.work);
  };
  const reason = new CancelledError("the job was replaced before the run had finished");
  await withGrace(clock, core.grace, replace, { signal, reason });
}

class Replacement {
  readonly work: Promise<unknown>[] = [];
  readonly #outgoing = new Map<string, Job>();
  readonly #resources = new Map<string, OutgoingResource>();

  constructor(
    private readonly core: Pick<WorkerCore, "scheduler" | "reactor">,
    private readonly signal: AbortSignal,
    private readonly start: ReplaceOptions["start"],
  ) {}

  /** Everything is retained before any removal, since a connection may pass from one job to another. */
  *steps(next: Iterable<Job>, gone: Iterable<string>): Generator<unknown> {
    const { scheduler } = this.core;
    const goneNames = [...gone];
    const incoming = [...next].filter((job) => scheduler.runners.get(job.name)?.job !== job);
    for (const name of goneNames) yield this.#noteOutgoing(name);
    for (const { name } of incoming) yield this.#noteOutgoing(name);
    const releases: (() => Promise<void>)[] = [];
    for (const job of incoming) {
      const resources = job.resources.map(([, resource]) => resource);
      const kept = resources.filter((resource) =>
        this.#resources.get(resourceId(resource))?.serves(resource),
      );
      yield releases.push(scheduler.retain(job.group, kept));
    }
    for (const name of goneNames) yield this.work.push(this.#remove(name, "remove"));
    for (const [at, job] of incoming.entries())
      yield this.work.push(this.#replace(job).finally(releases[at]));
  }

  #noteOutgoing(name: string): void {
    const job = this.core.scheduler.runners.get(name)?.job;
    if (!job) return;
    this.#outgoing.set(name, job);
    for (const [, resource] of job.resources)
      getOrMake(this.#resources, resourceId(resource), () => new OutgoingResource(resource)).users++;
  }

  async #remove(name: string, how: "remove" | "removeForEdit"): Promise<StartOptions> {
    const handover = await this.core.scheduler[how](name, { signal: this.signal });
    for (const [, resource] of this.#outgoing.get(name)?.resources ?? [])
      this.#resources.get(resourceId(resource))?.release();
    return handover;
  }

  async #replace(job: Job): Promise<void> {
    const { scheduler, reactor } = this.core;
    const old = this.#outgoing.get(job.name);
    const handover = old && (await this.#remove(job.name, "removeForEdit"));
    // A resource is opened with its new settings only once nobody has it open with the old.
    for (const [, resource] of job.resources) {
      const outgoing = this.#resources.get(resourceId(resource));
      if (outgoing && !outgoing.serves(resource)) await outgoing.released;
    }
    // The past slots of a new schedule were never due.
    if (handover?.servedUntil !== undefined && !sameSchedule(old as Job, job, handover.servedUntil))
      handover.servedUntil = Math.max(handover.servedUntil, reactor.clock.wallNow());
    const options = this.start();
    if (options) scheduler.add(job, { ...options, ...handover });
    else if (handover) await scheduler.discard(job.name, handover);
  }
}

function sameSchedule({ schedule: one }: Job, { schedule: other }: Job, from: number): boolean {
  return one?.describe() === other?.describe() && one?.after(from) === other?.after(from);
}
