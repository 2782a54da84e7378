import { mix, stableHash } from "../../base/hash.ts";
import { anchorOf, type Layout, type Unit } from "./layout.ts";

/** A replica takes this much of an even share at most. More slack moves fewer jobs. */
const MOST_OF_A_SHARE = 1.1;

/** Which replica should run each unit. */
export type Assignment = ReadonlyMap<Unit, string>;

interface Bin {
  readonly id: string;
  readonly seed: number;
  jobs: number;
}

/** How much a replica, given as the hash of its id, is drawn to a unit. */
export function affinity(seed: number, keys: readonly number[]): number {
  return mix(seed ^ anchorOf(keys));
}

/**
 * Rendezvous hashing with bounded loads: a unit goes to the replica most drawn to it, and those that do
 * not fit there go to the best that has room. Replicas that see the same members reach the same answer.
 */
export function* assign(layout: Layout, members: readonly string[]): Generator<void, Assignment> {
  const assignment = new Map<Unit, string>();
  if (members.length === 0) return assignment;
  const bins = members.toSorted().map((id): Bin => ({ id, seed: stableHash(id), jobs: 0 }));
  const share = layout.unitOf.size / bins.length;
  const most = Math.max(Math.ceil(share), Math.floor(share * MOST_OF_A_SHARE));
  const fits = (bin: Bin, unit: Unit): boolean => bin.jobs === 0 || bin.jobs + unit.jobs.length <= most;
  const give = (bin: Bin, unit: Unit): void => {
    bin.jobs += unit.jobs.length;
    assignment.set(unit, bin.id);
  };

  const overflow: Unit[] = [];
  function* placeOverflow(): Generator<void> {
    for (const unit of overflow.splice(0)) {
      const roomy = bins.filter((bin) => fits(bin, unit));
      const emptiest = bins.reduce((least, bin) => (bin.jobs < least.jobs ? bin : least));
      yield give(favourite(roomy, unit) ?? emptiest, unit);
    }
  }
  for (const unit of layout.units) {
    // Large units must find their place before small ones fill the gaps.
    if (unit.jobs.length !== overflow[0]?.jobs.length && overflow.length > 0) yield* placeOverflow();
    const bin = favourite(bins, unit) as Bin;
    if (fits(bin, unit)) give(bin, unit);
    else overflow.push(unit);
    yield;
  }
  yield* placeOverflow();
  return assignment;
}

function favourite(bins: readonly Bin[], { keys }: Unit): Bin | undefined {
  let best: Bin | undefined;
  let bestAffinity = -1;
  for (const bin of bins) {
    const drawn = affinity(bin.seed, keys);
    if (drawn <= bestAffinity) continue;
    best = bin;
    bestAffinity = drawn;
  }
  return best;
}
