import { formatDuration } from "../../time/duration.ts";
import { inSlices } from "../../time/slices.ts";
import { assign, type Assignment } from "../planning/assignment.ts";
import { compute } from "../planning/compute.ts";
import { inherit } from "../planning/inheritance.ts";
import type { Layout, Unit } from "../planning/layout.ts";
import { countUnowned, plan, type Plan, type Situation } from "../planning/plan.ts";
import type { ReplicaContext } from "./context.ts";
import type { Holdings } from "./holdings.ts";
import type { Roster } from "./roster.ts";
import type { Term } from "./term.ts";

const NO_PLAN: Plan = { wanted: new Set(), uncontested: [], surplus: 0 };
/** Jobs move in batches of about this many, so that a move takes each job no longer when thousands move. */
const BATCH = 500;

/** Starts and stops jobs as the roster changes, for the length of one term. */
export class Steward {
  plan = NO_PLAN;
  /** As of the last census. */
  unowned: number | undefined;
  /** Set from a new plan until the census after it. */
  #uncounted: Situation | undefined;
  #layout: Layout | undefined;
  #assigned: { members: string; assignment: Assignment } | undefined;
  /** What the plan was made from. While it stays the same, a round costs nothing for each job. */
  #basis: string | undefined;
  #claims: { plan: Plan; basis: string; units: ReadonlySet<Unit> } | undefined;

  constructor(
    private readonly context: ReplicaContext,
    private readonly term: Term,
    private readonly roster: Roster,
    private readonly holdings: Holdings,
  ) {}

  /** Whether it waits for another replica to give something up. */
  get waiting(): boolean {
    return this.plan.uncontested.length < this.plan.wanted.size;
  }

  /** What is wanted, and what is still here. It is the very same set until something changes. */
  get claims(): ReadonlySet<Unit> {
    const { plan, holdings } = this;
    const basis = [holdings.moves.out, holdings.closed].join();
    if (this.#claims?.plan !== plan || this.#claims.basis !== basis)
      this.#claims = {
        plan,
        basis,
        units: new Set([...(holdings.closed ? [] : plan.wanted), ...holdings.units]),
      };
    return this.#claims.units;
  }

  async follow(layout: Layout): Promise<void> {
    if (layout === this.#layout) return;
    const { holdings, term } = this;
    await inSlices(this.context.clock, holdings.follow(layout, term));
    const isCurrent = (unit: Unit): boolean => layout.unitOf.get(unit.jobs[0]?.name ?? "") === unit;
    this.plan = { ...NO_PLAN, wanted: new Set(holdings.units.filter(isCurrent)) };
    this.#layout = layout;
    this.#assigned = this.#basis = this.#uncounted = undefined;
    await this.#releaseUnwanted(Infinity);
  }

  /**
   * A unit starts only if its claim was published before the roster was read, and the roster shows no other.
   * Of two replicas that claim at once, at least one sees the other. Says whether there is more to do at once.
   */
  async act(leaving: boolean, isPublished: (unit: Unit) => boolean): Promise<boolean> {
    const { roster, holdings } = this;
    const basis = [roster.changes, holdings.moves.out, leaving].join();
    if (basis === this.#basis) return false;
    await this.#replan(leaving);
    const isAllReleased = await this.#releaseUnwanted(BATCH);
    const startable = this.plan.uncontested.filter(
      (unit) => !holdings.isReleasing(unit) && unit.jobs.some(({ name }) => !holdings.has(name)),
    );
    const confirmed = startable.filter(isPublished);
    if (confirmed.length > 0) await this.#start(confirmed);
    this.#basis = isAllReleased && confirmed.length === startable.length ? basis : undefined;
    return this.#basis === undefined;
  }

  /** Looks at every job, so it is left until the moves are over. */
  async takeCensus(): Promise<void> {
    const situation = this.#uncounted;
    this.#uncounted = undefined;
    if (situation)
      this.unowned = await compute(this.context.clock, countUnowned(situation, this.plan.wanted));
  }

  async #replan(leaving: boolean): Promise<void> {
    const { id, clock, log } = this.context;
    const layout = this.#layout as Layout;
    const peers = this.roster.live;
    const alike = peers.filter(({ member }) => member.state === "active" && member.layout === layout.digest);
    const ids = [...alike.map((peer) => peer.id), ...(leaving ? [] : [id])].sort();
    if (this.#assigned?.members !== ids.join())
      this.#assigned = { members: ids.join(), assignment: await compute(clock, assign(layout, ids)) };

    const { assignment } = this.#assigned;
    const { wanted, surplus } = this.plan;
    const mayTake = this.roster.unreadable.length === 0;
    const held = this.holdings.units;
    this.#uncounted = { id, leaving, layout, assignment, peers, wanted, held, mayTake };
    this.plan = await compute(clock, plan(this.#uncounted));
    if (this.plan.surplus > 0 && surplus === 0)
      log.warn(`${this.plan.surplus} jobs of this replica's share are more than it can claim: add replicas`);
  }

  /** Says whether that was all of them. */
  async #releaseUnwanted(mostJobs: number): Promise<boolean> {
    const { holdings, plan } = this;
    function* releases(): Generator<void, boolean> {
      let jobs = 0;
      for (const unit of holdings.units) {
        if (plan.wanted.has(unit) || holdings.isReleasing(unit)) continue;
        if (jobs >= mostJobs) return false;
        jobs += unit.jobs.length;
        yield holdings.release(unit);
      }
      return true;
    }
    return compute(this.context.clock, releases());
  }

  async #start(units: readonly Unit[]): Promise<void> {
    const { clock, log, timing } = this.context;
    const { holdings, term } = this;
    const paused = await holdings.pauses.read(term);
    const known = { peers: this.roster.peers, served: holdings.served.until, timing };
    let skew = 0;
    function* starts(): Generator<void> {
      for (const unit of units) {
        for (const job of unit.jobs) {
          if (!term.held || holdings.closed) return;
          if (holdings.has(job.name)) continue;
          const { aheadBy = 0, servedUntil, missed } = inherit(job, { ...known, wallNow: clock.wallNow() });
          skew = Math.max(skew, aheadBy);
          const past = paused.has(job.name) ? { paused: true } : { missed };
          yield holdings.start(job, unit, { ...past, servedUntil, mayRun: term.mayRun });
        }
      }
    }
    await inSlices(clock, starts());
    log.info({ jobs: holdings.size }, "took on jobs");
    if (skew > 0) {
      const by = formatDuration(Math.round(skew / 1000) * 1000);
      log.error(
        `the clock of a job's last owner was ${by} ahead, so slots may run twice: set the clocks right`,
      );
    }
  }
}
