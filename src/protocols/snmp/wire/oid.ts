export type Oid = readonly number[];

export const MOST_ARCS = 128;
export const LARGEST_ARC = 0xffff_ffff;
export const SYS_UPTIME: Oid = [1, 3, 6, 1, 2, 1, 1, 3, 0];

/** Reads numbers with dots between them, and perhaps one in front. */
export function parseArcs(text: string): Oid | undefined {
  const arcs = text.replace(/^\./, "").split(".");
  const fits = arcs.length <= MOST_ARCS && arcs.every((arc) => /^\d+$/.test(arc) && +arc <= LARGEST_ARC);
  return fits ? arcs.map(Number) : undefined;
}

/** The first two arcs share one number on the wire, which limits them. */
export function parseOid(text: string): Oid | undefined {
  const oid = parseArcs(text);
  const [first = 3, second = 0] = oid ?? [];
  return first === 2 || (first < 2 && second < 40) ? oid : undefined;
}

export function compareOids(one: Oid, other: Oid): number {
  const shared = Math.min(one.length, other.length);
  for (let at = 0; at < shared; at++)
    if (one[at] !== other[at]) return (one[at] as number) - (other[at] as number);
  return one.length - other.length;
}

export function isBelow(oid: Oid, root: Oid): boolean {
  if (oid.length <= root.length) return false;
  for (let at = root.length - 1; at >= 0; at--) if (oid[at] !== root[at]) return false;
  return true;
}
