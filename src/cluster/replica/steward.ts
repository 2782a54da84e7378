import { formatDuration } from "../../time/duration.ts";
import { inSlices } from "../../time/slices.ts";
import { assign, type Assignment } from "../planning/assignment.ts";
import { compute } from "../planning/compute.ts";
import { inherit } from "../planning/inheritance.ts";
import type { Layout, Unit } from "../planning/layout.ts";
import { plan, type Plan } from "../planning/plan.ts";
import type { ReplicaContext } from "./context.ts";
import type { Holdings } from "./holdings.ts";
import type { Roster } from "./roster.ts";
import type { Term } from "./term.ts";

const NO_PLAN: Plan = { wanted: new Set(), uncontested: [], unowned: 0, surplus: 0 };

/** Starts and stops jobs as the roster changes, for the length of one term. */
export class Steward {
  plan = NO_PLAN;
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
    this.#assigned = this.#basis = undefined;
    await this.#releaseUnwanted();
  }

  /**
   * A unit starts only if its claim was published before the roster was read, and the roster shows no other.
   * Of two replicas that claim at once, at least one sees the other. Says whether a claim awaits that test.
   */
  async act(leaving: boolean, isPublished: (unit: Unit) => boolean): Promise<boolean> {
    const { roster, holdings } = this;
    const basis = [roster.changes, holdings.moves.out, leaving].join();
    if (basis === this.#basis) return false;
    await this.#replan(leaving);
    await this.#releaseUnwanted();
    const startable = this.plan.uncontested.filter(
      (unit) => !holdings.isReleasing(unit) && unit.jobs.some(({ name }) => !holdings.has(name)),
    );
    const confirmed = startable.filter(isPublished);
    if (confirmed.length > 0) await this.#start(confirmed);
    this.#basis = confirmed.length === startable.length ? basis : undefined;
    return this.#basis === undefined;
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
    this.plan = await compute(clock, plan({ id, leaving, layout, assignment, peers, wanted, held, mayTake }));
    if (this.plan.surplus > 0 && surplus === 0)
      log.warn(`${this.plan.surplus} jobs of this replica's share are more than it can claim: add replicas`);
  }

  #releaseUnwanted(): Promise<void> {
    const { holdings, plan } = this;
    function* releases(): Generator<void> {
      for (const unit of holdings.units) if (!plan.wanted.has(unit)) yield holdings.release(unit);
    }
    return inSlices(this.context.clock, releases());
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
