import { stableHash } from "../../base/hash.ts";
import { type Claims, MOST_CLAIMED_WORDS } from "../records/claims.ts";
import type { Member } from "../records/member.ts";
import { affinity, type Assignment } from "./assignment.ts";
import { jobKey, type Layout, type Unit } from "./layout.ts";

/** Another replica, as its records show it. */
export interface Peer {
  readonly id: string;
  readonly member: Member;
  readonly claims: Claims;
}

export interface Situation {
  readonly id: string;
  readonly leaving: boolean;
  readonly layout: Layout;
  /** Among the replicas that have this layout and are not leaving. */
  readonly assignment: Assignment;
  /** The live ones. */
  readonly peers: readonly Peer[];
  /** The units of the plan before. */
  readonly wanted: ReadonlySet<Unit>;
  /** The units that have jobs here. They stay claimed until those have stopped. */
  readonly held: readonly Unit[];
  /** False while a record cannot be read, for it may claim anything. */
  readonly mayTake: boolean;
}

export interface Plan {
  /** The units to claim. A unit that runs here and is not among them is given up. */
  readonly wanted: ReadonlySet<Unit>;
  /** Those of them that no other replica claims. */
  readonly uncontested: readonly Unit[];

  /** How many jobs of this replica's share do not fit in its record. */
  readonly surplus: number;
}

/**
 * A replica claims its share, and keeps a claim until a better one appears. So a job is never given up
 * before its next owner is waiting for it.
 */
export function* plan(situation: Situation): Generator<void, Plan> {
  const { id, layout, assignment, peers } = situation;
  const wanted = new Set<Unit>();
  const uncontested: Unit[] = [];
  let words = 0;
  let surplus = 0;
  const consider = (unit: Unit): void => {
    const rivals = peers.filter(({ claims }) => unit.keys.some((key) => claims.units.has(key)));
    if (rivals.some((rival) => outranks(rival, unit, situation))) return;
    if (words + wordsOf(unit) > MOST_CLAIMED_WORDS) return void (surplus += unit.jobs.length);
    words += wordsOf(unit);
    wanted.add(unit);
    if (rivals.length === 0 && situation.mayTake) uncontested.push(unit);
  };
  for (const unit of situation.wanted) yield consider(unit);
  for (const unit of situation.held) if (!wanted.has(unit)) words += wordsOf(unit);

  for (const unit of situation.mayTake ? layout.units : []) {
    if (assignment.get(unit) === id && !situation.wanted.has(unit)) consider(unit);
    yield;
  }
  return { wanted, uncontested, surplus };
}

/** Its room in the claims record. Once it is handed over, each job takes two words. */
function wordsOf({ keys, jobs }: Unit): number {
  return Math.max(keys.length, 2 * jobs.length);
}

/** Both sides of a conflict must reach the same verdict, even if their layouts differ. */
function outranks(rival: Peer, unit: Unit, { id, leaving, layout, assignment }: Situation): boolean {
  if (rival.member.state === "leaving") return false;
  if (leaving) return true;
  if (rival.member.layout === layout.digest) return assignment.get(unit) === rival.id;
  const [seed, ownAffinity] = [stableHash(rival.id), affinity(stableHash(id), unit.keys)];
  return unit.keys.some((key) => {
    const theirs = rival.claims.units.get(key);
    if (!theirs) return false;
    // The larger unit wins, so that a job which an update adds to a device runs at once.
    const lead = theirs.length - unit.keys.length || affinity(seed, theirs) - ownAffinity;
    return lead === 0 ? rival.id < id : lead > 0;
  });
}

/** How many of the catalog's jobs nobody claims, once this replica wants `wanted`. */
export function* countUnowned(
  { layout, assignment, peers }: Situation,
  wanted: ReadonlySet<Unit>,
): Generator<void, number> {
  const claimsById = new Map(peers.map(({ id, claims }) => [id, claims.units]));
  let count = 0;
  for (const unit of layout.units) {
    const likeliest = claimsById.get(assignment.get(unit) ?? "");
    for (const { name } of wanted.has(unit) ? [] : unit.jobs) {
      const key = jobKey(name);
      if (!likeliest?.has(key) && !peers.some(({ claims }) => claims.units.has(key))) count++;
      yield;
    }
  }
  return count;
}
