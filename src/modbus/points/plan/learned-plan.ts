import type { Extent } from "../point.ts";
import type { Request } from "./plan.ts";

/** How long a refused member is left alone. */
const RETRY_AFTER = 60_000;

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

const NONE: readonly never[] = [];
