import type { Extent } from "../point.ts";
import type { LearnedPlan } from "./learned-plan.ts";
import { type Request, requestFor } from "./plan.ts";

export interface Prober<Member extends Extent> {
  /** Reads and uses the values, or gives the device's refusal. Any other failure rejects. */
  attempt(request: Request<Member>): Promise<Error | undefined>;
  now(): number;
}

/**
 * Replaces a refused request with the longest parts that the device accepts. The cause may be a member, a hole
 * between members, or the length. Each finding goes into the plan at once, so an interrupted search resumes.
 */
export async function heal<Member extends Extent>(
  plan: LearnedPlan<Member>,
  refused: Request<Member>,
  prober: Prober<Member>,
): Promise<void> {
  let rest = await splitOffHead(plan, refused, prober);
  while (rest && (await prober.attempt(rest))) rest = await splitOffHead(plan, rest, prober);
}

/** Settles the first member, or as long a run as is accepted, and gives the request for the others. */
async function splitOffHead<Member extends Extent>(
  plan: LearnedPlan<Member>,
  request: Request<Member>,
  prober: Prober<Member>,
): Promise<Request<Member> | undefined> {
  const { members, fromZero } = request;
  const refusal = await prober.attempt(requestFor(members.slice(0, 1), fromZero));
  const length = refusal ? 1 : await longestAccepted(request, prober);
  const head = requestFor(members.slice(0, length), fromZero);
  const rest = length < members.length ? requestFor(members.slice(length), fromZero) : undefined;
  plan.replace(request, rest ? [head, rest] : [head]);
  if (refusal) plan.refuse(head, refusal, prober.now());
  return rest;
}

/** How many members the device accepts, given that it accepts the first. All of them, if it has relented. */
async function longestAccepted<Member extends Extent>(
  { members, fromZero }: Request<Member>,
  prober: Prober<Member>,
): Promise<number> {
  let [accepted, refused] = [1, members.length + 1];
  while (refused - accepted > 1) {
    const length = Math.floor((accepted + refused) / 2);
    if (await prober.attempt(requestFor(members.slice(0, length), fromZero))) refused = length;
    else accepted = length;
  }
  return accepted;
}
