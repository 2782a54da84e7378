import type { WaitOptions } from "../../time/abort.ts";
import { EngineError, type RecordKey, type Stored } from "../engines/store.ts";
import type { Unit } from "../planning/layout.ts";
import { encodeClaims } from "../records/claims.ts";
import { encodeRecord } from "../records/format.ts";
import { decodeMember, isLive, type Member } from "../records/member.ts";
import type { ReplicaContext } from "./context.ts";
import type { Term } from "./term.ts";

export interface Statement extends Pick<Member, "state" | "layout"> {
  readonly units: ReadonlySet<Unit>;
  readonly served: ReadonlyMap<number, number>;
  /** Differs whenever `served` does. */
  readonly servedChanges: number;
}

/** This replica's two records: a small one that is renewed, and its claims, written when they change. */
export class OwnRecords {
  readonly #claimsKey: RecordKey;
  #memberVersion: string | undefined;
  /** As last written. Absent while the outcome of a write is unknown. */
  #member: Member | undefined;
  #claims: Pick<Statement, "units" | "servedChanges"> | undefined = { units: new Set(), servedChanges: 0 };
  #claimsVersion: string | undefined;
  #edition = 0;
  #beat = 0;
  #until = 0;
  #renewedAt = -Infinity;

  constructor(private readonly context: ReplicaContext) {
    this.#claimsKey = { kind: "claims", id: context.id };
  }

  /** Whether a record may exist. */
  get written(): boolean {
    return this.#beat > 0;
  }

  /** As last written, if that is known. */
  get state(): Member["state"] | undefined {
    return this.#member?.state;
  }

  /** Whether everyone who lists the members from now on learns that this unit is claimed. */
  hasPublished(unit: Unit): boolean {
    return this.#member?.claims === this.#edition && this.#claims?.units.has(unit) === true;
  }

  /** Finds the replica's own record in a list, and says whether it is there and live. */
  isListedIn(records: readonly Stored[]): boolean {
    const own = records.find(({ id }) => id === this.context.id);
    this.#memberVersion = own?.version;
    const member = own && decodeMember(own.value);
    return member !== undefined && isLive(member);
  }

  /** Notices a claims record that someone has deleted or edited, and that would hold up a newcomer. */
  async verifyClaims(options: WaitOptions): Promise<void> {
    if (this.#edition === 0) return;
    const record = await this.context.store.get(this.#claimsKey, options);
    if (record?.version !== this.#claimsVersion) this.#claims = undefined;
  }

  /** Writes what has changed, and renews the lease if that is due. Says whether others have news to read. */
  async publish(statement: Statement, term: Term): Promise<boolean> {
    const { clock, timing } = this.context;
    if (!this.#hasClaims(statement)) await this.#writeClaims(statement, term);
    const { state, layout } = statement;
    const before = this.#member;
    const isNews = before?.state !== state || before.layout !== layout || before.claims !== this.#edition;
    // Half a poll early, or a renewal that is just not due would wait for a whole one.
    const isDue = !term.mayRun() || clock.now() + timing.poll / 2 >= this.#renewedAt + timing.renewal;
    if (isNews || isDue) await this.#renew(statement, term);
    return isNews;
  }

  #hasClaims({ units, servedChanges }: Statement): boolean {
    const claims = this.#claims;
    if (claims?.servedChanges !== servedChanges || claims.units.size !== units.size) return false;
    if (claims.units !== units && [...units].some((unit) => !claims.units.has(unit))) return false;
    this.#claims = { units, servedChanges };
    return true;
  }

  async #writeClaims({ units, served, servedChanges }: Statement, options: WaitOptions): Promise<void> {
    const { store } = this.context;
    const keys = [...units].map((unit) => unit.keys);
    const value = encodeClaims(++this.#edition, keys, served);
    const isVersionKnown = this.#claims !== undefined;
    this.#claims = undefined;
    let version = isVersionKnown && (await store.put(this.#claimsKey, value, this.#claimsVersion, options));
    if (!version) {
      const current = await store.get(this.#claimsKey, options);
      version = await store.put(this.#claimsKey, value, current?.version, options);
    }
    if (!version) throw new EngineError("something else is writing this replica's claims");
    this.#claimsVersion = version;
    this.#claims = { units, servedChanges };
  }

  async #renew({ state, layout }: Statement, term: Term): Promise<void> {
    const { id, url, store, clock, timing } = this.context;
    const sentAt = clock.now();
    const at = Math.floor(clock.wallNow());
    const until = (this.#until = Math.max(this.#until, Math.ceil(at + timing.validity)));
    const { lease } = timing;
    const member = { state, lease, beat: ++this.#beat, at, until, layout, claims: this.#edition, url };
    this.#member = undefined;
    const version = await store.put({ kind: "member", id }, encodeRecord(member), this.#memberVersion, term);
    // The next list shows why: an earlier write of ours arrived late, or the others gave up on us.
    if (!version) return;
    this.#member = member;
    this.#renewedAt = sentAt;
    term.extend(sentAt + timing.validity, until);
  }
}
