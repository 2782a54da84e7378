import type { Extent } from "../../wire/functions.ts";
import { type Request, requestFor } from "./plan.ts";

/** How long a refused member is left alone. */
const RETRY_AFTER = 60_000;
const NONE: readonly never[] = [];

interface Refusal<Member extends Extent> {
  /** For the refused member alone. */
  readonly request: Request<Member>;
  readonly error: Error;
  readonly retryAt: number;
}

/**
 * A plan, as amended by what one device has refused. Each member is always in exactly one request or one
 * refusal. The lists are replaced, never changed, so polls may overlap and a fleet may share the first.
 */
export class LearnedPlan<Member extends Extent> {
  requests: readonly Request<Member>[];
  refusals: readonly Refusal<Member>[] = NONE;

  constructor(private readonly original: readonly Request<Member>[]) {
    this.requests = original;
  }

  replace(request: Request<Member>, parts: readonly Request<Member>[]): boolean {
    const at = this.requests.indexOf(request);
    if (at >= 0) this.requests = this.requests.toSpliced(at, 1, ...parts);
    return at >= 0;
  }

  refuse(request: Request<Member>, error: Error, now: number): void {
    if (this.replace(request, [])) {
      this.refusals = [...this.refusals, { request, error, retryAt: now + RETRY_AFTER }];
    }
  }

  /** A request that gets no answer ends its poll, so it must not always stand before the others. */
  putLast(request: Request<Member>): void {
    if (this.requests.at(-1) !== request && this.replace(request, []))
      this.requests = [...this.requests, request];
  }

  /** The refusal that has waited longest, if its time has come or there is nothing else to ask. */
  takeRetry(now: number): Request<Member> | undefined {
    const [oldest] = this.refusals;
    if (!oldest || (oldest.retryAt > now && this.requests.length > 0)) return undefined;
    this.refusals = [...this.refusals.slice(1), { ...oldest, retryAt: now + RETRY_AFTER }];
    return oldest.request;
  }

  /** A device that gives what it once refused has changed, so nothing learned about it holds. */
  forget(): void {
    this.requests = this.original;
    this.refusals = NONE;
  }
}

interface Prober<Member extends Extent> {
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
