import { type Extent, holdsBits, TABLES } from "../../wire/functions.ts";
import type { TableRequest } from "../../wire/pdu.ts";
import { MOST_WIDE_REGISTERS } from "../point.ts";

export interface PlanLimits {
  /** The most unused addresses in a row that a request may read through. */
  readonly maxGap: number;
  readonly maxRegisters: number;
  readonly maxBits: number;
  readonly requestPerPoint?: boolean;
  readonly coilsFromZero?: boolean;
}

/** One read, and what it is for, by address. */
export interface Request<Member extends Extent> extends Extent {
  readonly members: readonly Member[];
  /** It must start at address 0, and so must any part of it. */
  readonly fromZero: boolean;
  /** Made when it is first sent, and shared by all the devices of a plan. */
  encoded?: TableRequest;
}

const endOf = ({ address, count }: Extent): number => address + count;

/** The most addresses that one request for such an extent may cover. */
export function longestRequest({ table, wide }: Extent, { maxBits, maxRegisters }: PlanLimits): number {
  return holdsBits(table) ? maxBits : Math.min(maxRegisters, wide ? MOST_WIDE_REGISTERS : Infinity);
}

/** The fewest requests that hold each extent whole. All are wide or none is, and none passes the limits. */
export function planRequests<Member extends Extent>(
  extents: readonly Member[],
  limits: PlanLimits,
): Request<Member>[] {
  const sorted = extents.toSorted((one, other) => one.address - other.address || one.count - other.count);
  return TABLES.flatMap((table) => {
    const members = sorted.filter((member) => member.table === table);
    const longest = members[0] ? longestRequest(members[0], limits) : 0;
    const first =
      table === "coil" && limits.coilsFromZero ? members.filter((at) => endOf(at) <= longest) : [];
    const rest = members.slice(first.length);
    const groups = limits.requestPerPoint
      ? rest.map((member) => [member])
      : islands(rest, limits.maxGap).flatMap((island) => windows(island, longest));
    return [
      ...(first.length > 0 ? [requestFor(first, true)] : []),
      ...groups.map((group) => requestFor(group)),
    ];
  });
}

/** The request for some members, which are sorted by address. */
export function requestFor<Member extends Extent>(
  members: readonly Member[],
  fromZero = false,
): Request<Member> {
  const { table, address: lowest, wide } = members[0] as Member;
  const address = fromZero ? 0 : lowest;
  const end = members.reduce((latest, member) => Math.max(latest, endOf(member)), 0);
  return { table, address, count: end - address, wide, members, fromZero };
}

/** Cuts at every gap that may not be read. */
function islands<Member extends Extent>(sorted: readonly Member[], maxGap: number): Member[][] {
  const found: Member[][] = [];
  let end = -Infinity;
  for (const member of sorted) {
    if (member.address - end > maxGap) found.push([]);
    found.at(-1)?.push(member);
    end = Math.max(end, endOf(member));
  }
  return found;
}

/**
 * Some request must hold the lowest member, and none holds more than the one that starts with it, so this
 * is optimal. A long member that overhangs a window opens the next, while later short ones still join.
 */
function windows<Member extends Extent>(island: readonly Member[], longest: number): Member[][] {
  const found: { end: number; members: Member[] }[] = [];
  let oldestOpen = 0;
  for (const member of island) {
    while ((found[oldestOpen]?.end ?? Infinity) <= member.address) oldestOpen++;
    const window = found.slice(oldestOpen).find(({ end }) => endOf(member) <= end);
    if (window) window.members.push(member);
    else found.push({ end: member.address + longest, members: [member] });
  }
  return found.map(({ members }) => members);
}
