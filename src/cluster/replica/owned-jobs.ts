import type { StopReason } from "../../jobs/definition/define-job.ts";
import type { Job } from "../../jobs/definition/job.ts";
import type { Handover, JobRunner, StartOptions } from "../../jobs/running/job-runner.ts";
import { keepsState } from "../../jobs/state/job-states.ts";
import { deviceKeys, type Layout, type JobSet } from "../planning/layout.ts";
import type { ReplicaContext } from "./context.ts";
import { Drain } from "./drain.ts";
import { Pauses } from "./pauses.ts";
import { ServedSlots } from "./served-slots.ts";
import { Turns } from "./turns.ts";
import type { Lease } from "./lease.ts";

/** A run that usually ends sooner than this does not make its job set wait for a better moment. */
const BRIEF_RUN = 100;

interface OwnedJob {
  job: Job;
  jobSet: JobSet;
  /** Settles once the last edit has taken effect, with where the old version stopped. */
  replaced?: Promise<Handover | undefined>;
  stopping?: true;
}

/** The jobs that run here, by job set. A job set stays until its last job has closed its resources. */
export class OwnedJobs {
  readonly pauses: Pauses;
  readonly served: ServedSlots;
  readonly turns: Turns;
  readonly moves = { in: 0, out: 0 };
  /** Set when the worker is stopping, and takes on nothing more. */
  closed = false;
  readonly #byName = new Map<string, OwnedJob>();
  readonly #byJobSet = new Map<JobSet, Set<OwnedJob>>();
  readonly #releases = new Map<JobSet, Promise<void>>();
  readonly #drains = new Set<Drain>();

  constructor(
    private readonly context: ReplicaContext,
    private readonly onReleased: () => void,
    private readonly reasonToStop: (job: Job) => StopReason,
  ) {
    this.pauses = new Pauses(context);
    this.turns = new Turns(context);
    this.served = new ServedSlots(context);
  }

  get size(): number {
    return this.#byName.size;
  }

  get jobSets(): JobSet[] {
    return [...this.#byJobSet.keys()];
  }

  has(name: string): boolean {
    return this.#byName.has(name);
  }

  isReleasing(jobSet: JobSet): boolean {
    return this.#releases.has(jobSet);
  }

  start(job: Job, jobSet: JobSet, options: StartOptions): void {
    if (options.servedUntil !== undefined) this.#noteMove(job, options.servedUntil);
    this.context.scheduler.add(job, options);
    this.pauses.started(job.name, options.paused === true);
    this.#list({ job, jobSet });
    this.moves.in++;
  }

  /** Moves the running jobs into a new layout's job sets. One that is gone, or has other devices, stays in its old set. */
  *follow(layout: Layout, lease: Lease): Generator<void> {
    const edited: OwnedJob[] = [];
    for (const entry of [...this.#byName.values()]) {
      const job = layout.catalog.get(entry.job.name);
      if (entry.stopping || !job || deviceKeys(job).join() !== deviceKeys(entry.job).join()) continue;
      if (job !== entry.job) edited.push(entry);
      this.#unlist(entry);
      this.#list(Object.assign(entry, { job, jobSet: layout.jobSetOf.get(job.name) }));
      yield;
    }
    if (edited.length > 0) this.#replace(edited, lease);
  }

  /** Gives a job set up at its next quiet moment. Its runs may take as long as their timeouts allow. */
  release(jobSet: JobSet): void {
    if (this.#releases.has(jobSet) || !this.#byJobSet.has(jobSet)) return;
    const stop = (): Promise<void> => {
      const isInUse = this.#entriesOf(jobSet).some(
        ({ job, replaced }) => replaced !== undefined || this.#runner(job)?.running,
      );
      return isInUse ? this.#drain(jobSet) : this.#stopJobSet(jobSet);
    };
    const withState = jobSet.jobs.filter((job) => keepsState(job) && this.reasonToStop(job) === "handover");
    const done = (withState.length > 0 ? this.turns.take(withState, stop) : stop()).finally(() => {
      this.#releases.delete(jobSet);
      this.onReleased();
    });
    this.#releases.set(jobSet, done);
  }

  /** Stops every job now, and lets the runs finish. */
  async releaseAll(): Promise<void> {
    for (const jobSet of this.jobSets) this.release(jobSet);
    this.turns.beginAll();
    for (const drain of this.#drains) drain.stopWaiting();
    await Promise.all(this.#releases.values());
  }

  /** Stops every job now, and aborts the runs. */
  async abortAll(reason: unknown): Promise<void> {
    const released = this.releaseAll();
    for (const drain of this.#drains) drain.abortRuns(reason);
    await released;
  }

  #replace(edited: readonly OwnedJob[], { signal, mayRun }: Lease): void {
    const { replaceJobs } = this.context;
    const earlier = edited.map(({ replaced }) => replaced ?? Promise.resolve(undefined));
    const replacing = Promise.all(earlier).then(async (handovers) => {
      const runners = edited.map(({ job }) => this.#runner(job));
      const jobs = edited.filter(({ stopping }) => !stopping).map(({ job }) => job);
      await replaceJobs(jobs, { signal, start: () => (signal.aborted ? undefined : { mayRun }) });
      return runners.map((runner, at) => runner?.handover() ?? handovers[at]);
    });
    for (const [at, entry] of edited.entries()) entry.replaced = replacing.then((all) => all[at]);
  }

  async #drain(jobSet: JobSet): Promise<void> {
    const drain = new Drain(this.context, jobSet);
    this.#drains.add(drain);
    await drain.run(
      () => this.#isBusy(jobSet),
      (signal) => this.#stopJobSet(jobSet, signal),
    );
    this.#drains.delete(drain);
  }

  /** Stopping a job set during one job's long run would leave its other jobs with no owner until the end of it. */
  #isBusy(jobSet: JobSet): boolean {
    const runners = this.#entriesOf(jobSet).map(({ job }) => this.#runner(job));
    return (
      runners.length > 1 && runners.some((each) => each?.running && !(each.ledger.lastDuration < BRIEF_RUN))
    );
  }

  #entriesOf(jobSet: JobSet): OwnedJob[] {
    return [...(this.#byJobSet.get(jobSet) ?? [])];
  }

  #noteMove({ name, schedule }: Job, servedUntil: number): void {
    const slotAfter = schedule && ((time: number): number => schedule.after(time));
    this.context.scheduler.readings.noteMove({ job: name, servedUntil, slotAfter });
  }

  #runner({ name }: Job): JobRunner | undefined {
    return this.context.scheduler.runners.get(name);
  }

  async #stopJobSet(jobSet: JobSet, signal?: AbortSignal): Promise<void> {
    await Promise.all(this.#entriesOf(jobSet).map((entry) => this.#stop(entry, signal)));
  }

  async #stop(entry: OwnedJob, signal: AbortSignal | undefined): Promise<void> {
    const { job } = entry;
    entry.stopping = true;
    const { scheduler } = this.context;
    const beforeEdit = entry.replaced && (await entry.replaced);
    const handover = this.#runner(job)
      ? await scheduler.remove(job.name, { signal, reason: this.reasonToStop(job) })
      : beforeEdit;
    const { servedUntil, paused = false } = handover ?? {};
    this.#noteMove(job, servedUntil ?? this.context.clock.wallNow());
    this.served.add(job, servedUntil, paused);
    this.pauses.stopped(job.name, paused);
    this.#unlist(entry);
    this.moves.out++;
  }

  #list(entry: OwnedJob): void {
    this.#byName.set(entry.job.name, entry);
    this.#byJobSet.set(entry.jobSet, (this.#byJobSet.get(entry.jobSet) ?? new Set()).add(entry));
  }

  #unlist(entry: OwnedJob): void {
    const siblings = this.#byJobSet.get(entry.jobSet);
    siblings?.delete(entry);
    if (siblings?.size === 0) this.#byJobSet.delete(entry.jobSet);
    this.#byName.delete(entry.job.name);
  }
}
