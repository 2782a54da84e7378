import { messageOf } from "../../base/errors.ts";
import type { StopReason } from "../../jobs/definition/define-job.ts";
import type { Catalog, Job } from "../../jobs/definition/job.ts";
import { type Abortable, abortableWait, onAbort } from "../../time/abort.ts";
import type { DelayedCall } from "../../time/clock.ts";
import { withTimeout } from "../../time/deadline.ts";
import { FailureLog } from "../../time/failure-log.ts";
import { compute } from "../planning/compute.ts";
import { deviceKeys, jobKey, type Layout, layOut } from "../planning/layout.ts";
import type { Member } from "../records/member.ts";
import type { ReplicaContext } from "./context.ts";
import { OwnedJobs } from "./owned-jobs.ts";
import { OwnRecords } from "./own-records.ts";
import { Membership } from "./membership.ts";

/** Job sets that finish draining within this of each other are handed over in one write. */
const GATHER_FOR = 20;
/** The longest that a stopping replica runs on while it waits for others to ask for its jobs. */
const LONGEST_HANDOVER = 5000;
/** Jobs with state may wait for their turn to move for this share of the grace time. */
const SHARE_FOR_TURNS = 0.75;

export interface ReplicaStatistics {
  readonly engineUp: boolean;
  readonly leaseHeld: boolean;
  readonly leasesLost: number;
  readonly members: number;
  readonly unreadable: number;
  readonly jobsLoaded: number;
  readonly jobsOwned: number;
  /** Unknown without a lease, and just after joining. */
  readonly jobsUnowned: number | undefined;
  readonly moves: { readonly in: number; readonly out: number };
}

/** One member of a cluster, from joining to leaving. A lost lease stops its jobs, and it joins again. */
export class Replica {
  readonly #owned: OwnedJobs;
  readonly #records: OwnRecords;
  readonly #failures: FailureLog;
  #membership: Membership;
  #layout: Layout | undefined;
  #state: Member["state"] | "gone" = "active";
  #running: Promise<void> | undefined;
  #failuresInARow = 0;
  #leasesLost = 0;
  #sleepTimer: DelayedCall | undefined;
  #woken = false;
  #onSleep: (() => void) | undefined;

  constructor(private readonly context: ReplicaContext) {
    this.#owned = new OwnedJobs(
      context,
      () => this.#wake(),
      (job) => this.#reasonToStop(job),
    );
    this.#records = new OwnRecords(context);
    this.#failures = new FailureLog(context.clock, context.log, "reaching the cluster's engine");
    this.#membership = new Membership(context, this.#records, this.#owned);
  }

  get ready(): boolean {
    return this.#membership.lease.held;
  }

  /** Whether no other replica can have taken its jobs yet. */
  hasLease(): boolean {
    return this.#membership.lease.mayRun();
  }

  /** Resolves once it has joined and started the jobs that are free, or has failed to. It keeps trying. */
  async start(catalog: Catalog): Promise<void> {
    await this.update(catalog);
    await new Promise<void>((resolve) => {
      this.#onSleep = resolve;
      this.#running = this.#run();
    });
  }

  async update(catalog: Catalog): Promise<void> {
    this.#layout = await compute(this.context.clock, layOut(catalog));
    this.#wake();
  }

  /** During a move two replicas claim a job, and it still runs on the one that was there first. */
  ownerOf(name: string): string | undefined {
    if (this.#owned.has(name)) return undefined;
    const key = jobKey(name);
    const claimants = this.#membership.peers.live.filter(({ claims }) => claims.keys.has(key));
    return (claimants.find(({ member }) => member.state === "leaving") ?? claimants[0])?.member.url;
  }

  async stop(grace: Abortable): Promise<void> {
    const running = this.#running;
    if (!running) return;
    const { clock, timing } = this.context;
    const owned = this.#owned;
    await this.#offerJobs(grace);

    owned.closed = true;
    const stopWatching = onAbort(grace, () => void owned.abortAll(grace.reason));
    await owned.releaseAll();
    stopWatching();

    this.#state = this.#records.written ? "left" : "gone";
    this.#wake(0);
    if (this.#state === "left")
      await withTimeout(clock, timing.requestTimeout, () => running).catch(() => {});
    this.#finish();
    await running;
  }

  statistics(): ReplicaStatistics {
    const { lease, peers, balancer } = this.#membership;
    return {
      engineUp: this.#records.written && this.#failuresInARow === 0,
      leaseHeld: lease.held,
      leasesLost: this.#leasesLost,
      members: peers.live.length + Number(lease.held),
      unreadable: peers.unreadable.length,
      jobsLoaded: this.#layout?.catalog.size ?? 0,
      jobsOwned: this.#owned.size,
      jobsUnowned: lease.held ? balancer.unowned : undefined,
      moves: this.#owned.moves,
    };
  }

  /** Runs on until the others have asked for every job, so that none is stopped before its next owner is ready. */
  async #offerJobs(signal: Abortable): Promise<void> {
    const { clock, grace, log } = this.context;
    this.#state = "leaving";
    if (!this.ready) return;
    const handedOver = (limited: AbortSignal): Promise<void> =>
      abortableWait(limited, (resolve) => {
        this.#onSleep = () => {
          if (this.#owned.size === 0 || !this.#hasSuccessors) resolve();
        };
      });
    this.#wake(0);
    const { turns } = this.#owned;
    const waitFor = (limit: number): Promise<void> =>
      withTimeout(clock, limit, handedOver, { signal }).catch(() => {});
    const toAsk = Math.min(LONGEST_HANDOVER, grace / 2);
    await waitFor(toAsk);
    if (turns.jobsWaiting > 0) await waitFor(SHARE_FOR_TURNS * grace - toAsk);
    if (turns.jobsWaiting > 0) {
      log.warn(
        `the grace time was too short to hand over every job with state, so ${turns.jobsWaiting} may miss slots: raise --grace, or add replicas`,
      );
    }
  }

  get #hasSuccessors(): boolean {
    return this.#membership.peers.live.some(({ member }) => member.state === "active");
  }

  #reasonToStop(job: Job): StopReason {
    const current = this.#layout?.catalog.get(job.name);
    if (!current) return "removed";
    if (deviceKeys(current).join() !== deviceKeys(job).join()) return "reload";
    return this.#state === "active" || this.#hasSuccessors ? "handover" : "shutdown";
  }

  async #run(): Promise<void> {
    while (this.#state !== "gone") {
      const { signal } = this.#membership.lease;
      let dropped: Promise<void> | undefined;
      signal.addEventListener("abort", () => void (dropped = this.#drop(signal.reason)));
      while (!signal.aborted) {
        const wait = await this.#round();
        if (wait > 0 && !signal.aborted) await this.#sleep(wait);
      }
      await dropped;
      this.#membership = new Membership(this.context, this.#records, this.#owned, this.#membership);
    }
  }

  async #round(): Promise<number> {
    const { quickPoll, poll } = this.context.timing;
    const state = this.#state as Member["state"];
    this.#woken = false;
    try {
      const wait = await this.#membership.round(this.#layout as Layout, state);
      this.#failuresInARow = 0;
      this.#failures.succeeded();
      if (state === "left" && this.#records.state === "left") this.#finish();
      return wait;
    } catch (error) {
      if (this.#membership.lease.signal.aborted) return 0;
      this.#failures.failed(error);
      if (state === "left" && this.#failuresInARow > 0) this.#finish();
      return this.#failuresInARow++ === 0 ? quickPoll : poll;
    }
  }

  async #sleep(wait: number): Promise<void> {
    await new Promise<void>((resolve) => {
      this.#sleepTimer = this.context.clock.callLater(this.#woken ? GATHER_FOR : wait, resolve);
      this.#onSleep?.();
    });
  }

  #wake(delay = GATHER_FOR): void {
    this.#woken = true;
    if (this.#sleepTimer?.active && this.#sleepTimer.time > this.context.clock.now() + delay)
      this.#sleepTimer.reset(delay);
  }

  async #drop(reason: unknown): Promise<void> {
    this.#wake(0);
    if (this.#state === "gone") return;
    this.#leasesLost++;
    this.context.log.error({ jobs: this.#owned.size }, `stopping every job: ${messageOf(reason)}`);
    this.#owned.served.restartAgeing();
    await this.#owned.abortAll(reason);
  }

  #finish(): void {
    this.#state = "gone";
    this.#membership.lease.end("the worker stopped");
  }
}
