import { messageOf } from "../../base/errors.ts";
import type { Catalog } from "../../jobs/definition/job.ts";
import { type Abortable, abortableWait } from "../../time/abort.ts";
import type { DelayedCall } from "../../time/clock.ts";
import { withTimeout } from "../../time/deadline.ts";
import { FailureLog } from "../../time/failure-log.ts";
import { compute } from "../planning/compute.ts";
import { jobKey, type Layout, layOut } from "../planning/layout.ts";
import type { Member } from "../records/member.ts";
import type { ReplicaContext } from "./context.ts";
import { Holdings } from "./holdings.ts";
import { OwnRecords } from "./own-records.ts";
import { Session } from "./session.ts";

/** Units that finish draining within this of each other are handed over in one write. */
const GATHER = 20;
/** The longest that a stopping replica runs on while it waits for others to ask for its jobs. */
const LONGEST_HANDOVER = 5000;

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
  readonly #holdings: Holdings;
  readonly #records: OwnRecords;
  readonly #failures: FailureLog;
  #session: Session;
  #layout: Layout | undefined;
  #state: Member["state"] | "gone" = "active";
  #running: Promise<void> | undefined;
  #failuresInARow = 0;
  #leasesLost = 0;
  #rest: DelayedCall | undefined;
  #woken = false;
  #onRest: (() => void) | undefined;

  constructor(private readonly context: ReplicaContext) {
    this.#holdings = new Holdings(context, () => this.#wake());
    this.#records = new OwnRecords(context);
    this.#failures = new FailureLog(context.clock, context.log, "reaching the cluster's engine");
    this.#session = new Session(context, this.#records, this.#holdings);
  }

  get ready(): boolean {
    return this.#session.term.held;
  }

  /** Resolves once it has joined and started the jobs that are free, or has failed to. It keeps trying. */
  async start(catalog: Catalog): Promise<void> {
    await this.update(catalog);
    await new Promise<void>((resolve) => {
      this.#onRest = resolve;
      this.#running = this.#run();
    });
  }

  async update(catalog: Catalog): Promise<void> {
    this.#layout = await compute(this.context.clock, layOut(catalog));
    this.#wake();
  }

  /** During a move two replicas claim a job, and it still runs on the one that was there first. */
  ownerOf(name: string): string | undefined {
    if (this.#holdings.has(name)) return undefined;
    const key = jobKey(name);
    const claimants = this.#session.roster.live.filter(({ claims }) => claims.units.has(key));
    return (claimants.find(({ member }) => member.state === "leaving") ?? claimants[0])?.member.url;
  }

  async stop(grace: Abortable): Promise<void> {
    const running = this.#running;
    if (!running) return;
    const { clock, timing } = this.context;
    const holdings = this.#holdings;
    await this.#offerJobs(grace);

    holdings.closed = true;
    const abort = (): void => void holdings.abortAll(grace.reason);
    if (grace.aborted) abort();
    grace.addEventListener("abort", abort);
    await holdings.releaseAll();
    grace.removeEventListener("abort", abort);

    this.#state = this.#records.written ? "left" : "gone";
    this.#wake(0);
    if (this.#state === "left")
      await withTimeout(clock, timing.requestTimeout, () => running).catch(() => {});
    this.#finish();
    await running;
  }

  statistics(): ReplicaStatistics {
    const { term, roster, steward } = this.#session;
    return {
      engineUp: this.#records.written && this.#failuresInARow === 0,
      leaseHeld: term.held,
      leasesLost: this.#leasesLost,
      members: roster.live.length + Number(term.held),
      unreadable: roster.unreadable.length,
      jobsLoaded: this.#layout?.catalog.size ?? 0,
      jobsOwned: this.#holdings.size,
      jobsUnowned: term.held ? steward.unowned : undefined,
      moves: this.#holdings.moves,
    };
  }

  /** Runs on until the others have asked for every job, so that none is stopped before its heir is ready. */
  async #offerJobs(signal: Abortable): Promise<void> {
    const { clock, grace } = this.context;
    this.#state = "leaving";
    if (!this.ready) return;
    const hasHeirs = (): boolean => this.#session.roster.live.some(({ member }) => member.state === "active");
    const handedOver = (limited: AbortSignal): Promise<void> =>
      abortableWait(limited, (resolve) => {
        this.#onRest = () => {
          if (this.#holdings.size === 0 || !hasHeirs()) resolve();
        };
      });
    this.#wake(0);
    await withTimeout(clock, Math.min(LONGEST_HANDOVER, grace / 2), handedOver, { signal }).catch(() => {});
  }

  async #run(): Promise<void> {
    while (this.#state !== "gone") {
      const { signal } = this.#session.term;
      let dropped: Promise<void> | undefined;
      signal.addEventListener("abort", () => void (dropped = this.#drop(signal.reason)));
      while (!signal.aborted) {
        const wait = await this.#round();
        if (wait > 0 && !signal.aborted) await this.#restFor(wait);
      }
      await dropped;
      this.#session = new Session(this.context, this.#records, this.#holdings);
    }
  }

  async #round(): Promise<number> {
    const { quickPoll, poll } = this.context.timing;
    const state = this.#state as Member["state"];
    this.#woken = false;
    try {
      const wait = await this.#session.round(this.#layout as Layout, state);
      this.#failuresInARow = 0;
      this.#failures.succeeded();
      if (state === "left" && this.#records.state === "left") this.#finish();
      return wait;
    } catch (error) {
      if (this.#session.term.signal.aborted) return 0;
      this.#failures.failed(error);
      if (state === "left" && this.#failuresInARow > 0) this.#finish();
      return this.#failuresInARow++ === 0 ? quickPoll : poll;
    }
  }

  async #restFor(wait: number): Promise<void> {
    await new Promise<void>((resolve) => {
      this.#rest = this.context.clock.callLater(this.#woken ? GATHER : wait, resolve);
      this.#onRest?.();
    });
  }

  #wake(delay = GATHER): void {
    this.#woken = true;
    if (this.#rest?.active && this.#rest.time > this.context.clock.now() + delay) this.#rest.reset(delay);
  }

  async #drop(reason: unknown): Promise<void> {
    this.#wake(0);
    if (this.#state === "gone") return;
    this.#leasesLost++;
    this.context.log.error({ jobs: this.#holdings.size }, `stopping every job: ${messageOf(reason)}`);
    this.#holdings.served.restartAgeing();
    await this.#holdings.abortAll(reason);
  }

  #finish(): void {
    this.#state = "gone";
    this.#session.term.end("the worker stopped");
  }
}
