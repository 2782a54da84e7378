import { formatDuration } from "../../time/duration.ts";
import { inSlices } from "../../time/slices.ts";
import { assign, type Assignment } from "../planning/assignment.ts";
import { compute } from "../planning/compute.ts";
import { resumePoint } from "../planning/resume-point.ts";
import type { Layout, JobSet } from "../planning/layout.ts";
import { countUnowned, plan, type Plan, type Situation } from "../planning/plan.ts";
import type { ReplicaContext } from "./context.ts";
import type { OwnedJobs } from "./owned-jobs.ts";
import type { Peers } from "./peers.ts";
import type { Lease } from "./lease.ts";

const NO_PLAN: Plan = { wanted: new Set(), uncontested: [], surplus: 0 };
/** Jobs move in batches of about this many, so that a move takes each job no longer when thousands move. */
const BATCH = 500;

/** Starts and stops jobs as the peers change, for as long as one lease lasts. */
export class Balancer {
  plan = NO_PLAN;
  /** How many jobs no replica claims, as last counted. */
  unowned: number | undefined;
  /** What the latest plan was made from, until `countUnowned` has used it. */
  #uncounted: Situation | undefined;
  #layout: Layout | undefined;
  #assigned: { members: string; assignment: Assignment } | undefined;
  /** A summary of what the plan depends on. While it stays the same, a round costs nothing for each job. */
  #inputs: string | undefined;
  #claims: { plan: Plan; inputs: string; jobSets: ReadonlySet<JobSet> } | undefined;

  constructor(
    private readonly context: ReplicaContext,
    private readonly lease: Lease,
    private readonly peers: Peers,
    private readonly owned: OwnedJobs,
  ) {}

  /** Whether it waits for another replica to give something up. */
  get waiting(): boolean {
    return this.plan.uncontested.length < this.plan.wanted.size;
  }

  /** The job sets that are wanted or still run here. It returns the same object until they change. */
  get claims(): ReadonlySet<JobSet> {
    const { plan, owned } = this;
    const inputs = [owned.moves.out, owned.closed].join();
    if (this.#claims?.plan !== plan || this.#claims.inputs !== inputs)
      this.#claims = {
        plan,
        inputs,
        jobSets: new Set([...(owned.closed ? [] : plan.wanted), ...owned.jobSets]),
      };
    return this.#claims.jobSets;
  }

  async follow(layout: Layout): Promise<void> {
    if (layout === this.#layout) return;
    const { owned, lease } = this;
    await inSlices(this.context.clock, owned.follow(layout, lease));
    const isCurrent = (jobSet: JobSet): boolean => layout.jobSetOf.get(jobSet.jobs[0]?.name ?? "") === jobSet;
    this.plan = { ...NO_PLAN, wanted: new Set(owned.jobSets.filter(isCurrent)) };
    this.#layout = layout;
    this.#assigned = this.#inputs = this.#uncounted = undefined;
    await this.#releaseUnwanted(Infinity);
  }

  /**
   * A job set starts only if its claim was published before the peers were read, and no peer claims it.
   * Of two replicas that claim at once, at least one sees the other. Says whether there is more to do at once.
   */
  async act(leaving: boolean, isPublished: (jobSet: JobSet) => boolean): Promise<boolean> {
    const { peers, owned } = this;
    const inputs = [peers.changes, owned.moves.out, leaving].join();
    if (inputs === this.#inputs) return false;
    await this.#replan(leaving);
    const isAllReleased = await this.#releaseUnwanted(BATCH);
    const startable = this.plan.uncontested.filter(
      (jobSet) => !owned.isReleasing(jobSet) && jobSet.jobs.some(({ name }) => !owned.has(name)),
    );
    const confirmed = startable.filter(isPublished);
    if (confirmed.length > 0) await this.#start(confirmed);
    this.#inputs = isAllReleased && confirmed.length === startable.length ? inputs : undefined;
    return this.#inputs === undefined;
  }

  /** Looks at every job, so it is left until the moves are over. */
  async countUnowned(): Promise<void> {
    const situation = this.#uncounted;
    this.#uncounted = undefined;
    if (situation)
      this.unowned = await compute(this.context.clock, countUnowned(situation, this.plan.wanted));
  }

  async #replan(leaving: boolean): Promise<void> {
    const { id, clock, log } = this.context;
    const layout = this.#layout as Layout;
    const peers = this.peers.live;
    const alike = peers.filter(({ member }) => member.state === "active" && member.layout === layout.digest);
    const ids = [...alike.map((peer) => peer.id), ...(leaving ? [] : [id])].sort();
    if (this.#assigned?.members !== ids.join())
      this.#assigned = { members: ids.join(), assignment: await compute(clock, assign(layout, ids)) };

    this.owned.turns.situation = { leaving, peers: peers.length };
    const { assignment } = this.#assigned;
    const { wanted, surplus } = this.plan;
    const mayTake = this.peers.unreadable.length === 0;
    const held = this.owned.jobSets;
    this.#uncounted = { id, leaving, layout, assignment, peers, wanted, held, mayTake };
    this.plan = await compute(clock, plan(this.#uncounted));
    if (this.plan.surplus > 0 && surplus === 0)
      log.warn(`${this.plan.surplus} jobs of this replica's share are more than it can claim: add replicas`);
  }

  /** Begins to give up job sets, until they add up to `mostJobs`. Says whether none is left. */
  async #releaseUnwanted(mostJobs: number): Promise<boolean> {
    const { owned, plan } = this;
    function* releases(): Generator<void, boolean> {
      let jobs = 0;
      for (const jobSet of owned.jobSets) {
        if (plan.wanted.has(jobSet) || owned.isReleasing(jobSet)) continue;
        if (jobs >= mostJobs) return false;
        jobs += jobSet.jobs.length;
        yield owned.release(jobSet);
      }
      return true;
    }
    return compute(this.context.clock, releases());
  }

  async #start(jobSets: readonly JobSet[]): Promise<void> {
    const { clock, log, timing } = this.context;
    const { owned, lease } = this;
    const [paused] = await Promise.all([owned.pauses.read(lease), this.context.readHangs(lease)]);
    const known = { peers: this.peers.all, served: owned.served.until, timing };
    let skew = 0;
    function* starts(): Generator<void> {
      for (const jobSet of jobSets) {
        for (const job of jobSet.jobs) {
          if (!lease.held || owned.closed) return;
          if (owned.has(job.name)) continue;
          const {
            aheadBy = 0,
            servedUntil,
            missed,
          } = resumePoint(job, { ...known, wallNow: clock.wallNow() });
          skew = Math.max(skew, aheadBy);
          const past = paused.has(job.name) ? { paused: true } : { missed };
          yield owned.start(job, jobSet, { ...past, servedUntil, mayRun: lease.mayRun });
        }
      }
    }
    await inSlices(clock, starts());
    log.info({ jobs: owned.size }, "took on jobs");
    if (skew > 0) {
      const by = formatDuration(Math.round(skew / 1000) * 1000);
      log.error(
        `the clock of a job's last owner was ${by} ahead, so slots may run twice: set the clocks right`,
      );
    }
  }
}
