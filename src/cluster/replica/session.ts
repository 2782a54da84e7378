import type { Layout } from "../planning/layout.ts";
import type { Member } from "../records/member.ts";
import type { ReplicaContext } from "./context.ts";
import type { Holdings } from "./holdings.ts";
import type { OwnRecords } from "./own-records.ts";
import { Roster } from "./roster.ts";
import { Steward } from "./steward.ts";
import { Term } from "./term.ts";

/** One term of membership. What it has learnt of the others ends with it, since it has not watched them since. */
export class Session {
  readonly term: Term;
  readonly roster: Roster;
  readonly steward: Steward;
  #changesSeen = 0;
  #changesVerified = -1;
  #unsettledUntil = -Infinity;
  #unreadable = "";

  constructor(
    private readonly context: ReplicaContext,
    private readonly records: OwnRecords,
    private readonly holdings: Holdings,
  ) {
    this.term = new Term(context.clock);
    this.roster = new Roster(context);
    this.steward = new Steward(context, this.term, this.roster, holdings);
  }

  /** Reads the members, acts on what it finds, and writes what has changed. Gives the wait before the next. */
  async round(layout: Layout, state: Member["state"]): Promise<number> {
    const { term, roster, steward, records, holdings } = this;
    await steward.follow(layout);
    await this.#read();
    if (await roster.expire(term)) await this.#read();

    const joining = !term.held;
    const acts = !joining && !holdings.closed;
    const hasMore = acts && (await steward.act(state === "leaving", (unit) => records.hasPublished(unit)));
    await this.#write(layout, state);
    if (term.held && (joining || hasMore)) return 0;
    return this.#idle(state !== "active" || steward.waiting || !term.held);
  }

  async #read(): Promise<void> {
    const { term, roster, records, context } = this;
    const members = await context.store.list("member", term);
    if (!records.isListedIn(members) && records.written) {
      if (term.begun) term.end("this replica's record was deleted, or marked as expired");
      this.holdings.pauses.dropUnsaved();
    }
    term.signal.throwIfAborted();
    await roster.update(members, term);

    const { unreadable } = roster;
    if (unreadable.length > 0 && unreadable.join() !== this.#unreadable) {
      context.log.warn(
        { peers: unreadable },
        "a replica's record is damaged or of a newer format: this one keeps its jobs, and takes no more meanwhile",
      );
    }
    this.#unreadable = unreadable.join();
  }

  async #write(layout: Layout, state: Member["state"]): Promise<void> {
    const { term, holdings, steward } = this;
    const { served } = holdings;
    // Taken first: a unit that is missing from it has already given its last slots and its pauses.
    const units = steward.claims;
    const allAlike = this.roster.live.every(({ member }) => member.layout === layout.digest);
    await holdings.pauses.save((name) => allAlike && !layout.catalog.has(name), term);
    const statement = {
      state,
      layout: layout.digest,
      units,
      served: served.until,
      servedChanges: served.changes,
    };
    if (await this.records.publish(statement, term)) this.#unsettle();
    served.age();
  }

  /** Does the chores if nothing is moving. */
  async #idle(inAHurry: boolean): Promise<number> {
    const { clock, timing } = this.context;
    const { roster, term } = this;
    if (roster.changes !== this.#changesSeen) this.#unsettle();
    this.#changesSeen = roster.changes;
    if (clock.now() < this.#unsettledUntil) return timing.quickPoll;
    await this.steward.takeCensus();
    if (inAHurry) return timing.quickPoll;

    if (this.#changesVerified !== roster.changes) await this.records.verifyClaims(term);
    this.#changesVerified = roster.changes;
    await roster.tidy(term);
    return Math.max(0, Math.min(timing.poll, roster.nextExpiry - clock.now()));
  }

  /** The others take up to a poll to react, and more changes follow when they do. */
  #unsettle(): void {
    const { clock, timing } = this.context;
    this.#unsettledUntil = clock.now() + 1.5 * timing.poll;
  }
}
