import type { Job } from "../../jobs/definition/job.ts";
import type { Handover, JobRunner, StartOptions } from "../../jobs/running/job-runner.ts";
import { deviceKeys, type Layout, type Unit } from "../planning/layout.ts";
import type { ReplicaContext } from "./context.ts";
import { Drain } from "./drain.ts";
import { Pauses } from "./pauses.ts";
import { ServedSlots } from "./served-slots.ts";
import type { Term } from "./term.ts";

/** A run that usually ends sooner than this does not make its unit wait for a better moment. */
const BRIEF_RUN = 100;

interface Holding {
  job: Job;
  unit: Unit;
  /** Settles once the last edit has taken effect, with where the old version stopped. */
  replaced?: Promise<Handover | undefined>;
  stopping?: true;
}

/** The jobs that run here, by unit. A unit stays until its last job has closed its resources. */
export class Holdings {
  readonly pauses: Pauses;
  readonly served: ServedSlots;
  readonly moves = { in: 0, out: 0 };
  /** Set when the worker is stopping, and takes on nothing more. */
  closed = false;
  readonly #byName = new Map<string, Holding>();
  readonly #byUnit = new Map<Unit, Set<Holding>>();
  readonly #releases = new Map<Unit, Promise<void>>();
  readonly #drains = new Set<Drain>();

  constructor(
    private readonly context: ReplicaContext,
    private readonly onReleased: () => void,
  ) {
    this.pauses = new Pauses(context);
    this.served = new ServedSlots(context);
  }

  get size(): number {
    return this.#byName.size;
  }

  get units(): Unit[] {
    return [...this.#byUnit.keys()];
  }

  has(name: string): boolean {
    return this.#byName.has(name);
  }

  isReleasing(unit: Unit): boolean {
    return this.#releases.has(unit);
  }

  start(job: Job, unit: Unit, options: StartOptions): void {
    this.context.scheduler.add(job, options);
    this.pauses.started(job.name, options.paused === true);
    this.#file({ job, unit });
    this.moves.in++;
  }

  /** Moves the running jobs into a new layout's units. One that is gone, or has other devices, stays behind. */
  *follow(layout: Layout, term: Term): Generator<void> {
    const edited: Holding[] = [];
    for (const holding of [...this.#byName.values()]) {
      const job = layout.catalog.get(holding.job.name);
      if (holding.stopping || !job || deviceKeys(job).join() !== deviceKeys(holding.job).join()) continue;
      if (job !== holding.job) edited.push(holding);
      this.#unfile(holding);
      this.#file(Object.assign(holding, { job, unit: layout.unitOf.get(job.name) }));
      yield;
    }
    if (edited.length > 0) this.#replace(edited, term);
  }

  /** Gives a unit up at its next quiet moment. Its runs may take as long as their timeouts allow. */
  release(unit: Unit): void {
    if (this.#releases.has(unit) || !this.#byUnit.has(unit)) return;
    const isInUse = this.#holdingsOf(unit).some(
      ({ job, replaced }) => replaced !== undefined || this.#runner(job)?.running,
    );
    const done = (isInUse ? this.#drain(unit) : this.#stopUnit(unit)).finally(() => {
      this.#releases.delete(unit);
      this.onReleased();
    });
    this.#releases.set(unit, done);
  }

  /** Stops every job now, and lets the runs finish. */
  async releaseAll(): Promise<void> {
    for (const unit of this.units) this.release(unit);
    for (const drain of this.#drains) drain.hurry();
    await Promise.all(this.#releases.values());
  }

  /** Stops every job now, and aborts the runs. */
  async abortAll(reason: unknown): Promise<void> {
    const released = this.releaseAll();
    for (const drain of this.#drains) drain.abortRuns(reason);
    await released;
  }

  #replace(edited: readonly Holding[], { signal, mayRun }: Term): void {
    const { replaceJobs } = this.context;
    const earlier = edited.map(({ replaced }) => replaced ?? Promise.resolve(undefined));
    const replacing = Promise.all(earlier).then(async (handovers) => {
      const runners = edited.map(({ job }) => this.#runner(job));
      const jobs = edited.filter(({ stopping }) => !stopping).map(({ job }) => job);
      await replaceJobs(jobs, { signal, start: () => (signal.aborted ? undefined : { mayRun }) });
      return runners.map((runner, at) => runner?.handover() ?? handovers[at]);
    });
    for (const [at, holding] of edited.entries()) holding.replaced = replacing.then((all) => all[at]);
  }

  async #drain(unit: Unit): Promise<void> {
    const drain = new Drain(this.context, unit);
    this.#drains.add(drain);
    await drain.run(
      () => this.#isBusy(unit),
      (signal) => this.#stopUnit(unit, signal),
    );
    this.#drains.delete(drain);
  }

  /** Stopping a unit during one job's long run would leave its other jobs with no owner until the end of it. */
  #isBusy(unit: Unit): boolean {
    const runners = this.#holdingsOf(unit).map(({ job }) => this.#runner(job));
    return (
      runners.length > 1 && runners.some((each) => each?.running && !(each.ledger.lastDuration < BRIEF_RUN))
    );
  }

  #holdingsOf(unit: Unit): Holding[] {
    return [...(this.#byUnit.get(unit) ?? [])];
  }

  #runner({ name }: Job): JobRunner | undefined {
    return this.context.scheduler.runners.get(name);
  }

  async #stopUnit(unit: Unit, signal?: AbortSignal): Promise<void> {
    await Promise.all(this.#holdingsOf(unit).map((holding) => this.#stop(holding, signal)));
  }

  async #stop(holding: Holding, signal: AbortSignal | undefined): Promise<void> {
    const { job } = holding;
    holding.stopping = true;
    const { scheduler } = this.context;
    const beforeEdit = holding.replaced && (await holding.replaced);
    const handover = this.#runner(job) ? await scheduler.remove(job.name, { signal }) : beforeEdit;
    const { servedUntil, paused = false } = handover ?? {};
    this.served.add(job, servedUntil, paused);
    this.pauses.stopped(job.name, paused);
    this.#unfile(holding);
    this.moves.out++;
  }

  #file(holding: Holding): void {
    this.#byName.set(holding.job.name, holding);
    this.#byUnit.set(holding.unit, (this.#byUnit.get(holding.unit) ?? new Set()).add(holding));
  }

  #unfile(holding: Holding): void {
    const siblings = this.#byUnit.get(holding.unit);
    siblings?.delete(holding);
    if (siblings?.size === 0) this.#byUnit.delete(holding.unit);
    this.#byName.delete(holding.job.name);
  }
}
