import { type LastError, withError } from "./last-errors.ts";

export const OUTCOMES = ["ok", "error", "timeout"] as const;
export const MISS_REASONS = ["overrun", "stall", "failover"] as const;
export type Outcome = (typeof OUTCOMES)[number];
export type MissReason = (typeof MISS_REASONS)[number];

const SLOT_MARKS = ["on-time", "late", "failed", "missed"] as const;
export type SlotMark = (typeof SLOT_MARKS)[number];
const [ON_TIME, LATE, FAILED, MISSED] = [0, 1, 2, 3];
const RECENT_SLOTS = 30;
const RECENT_BITS = 2 ** RECENT_SLOTS - 1;
/** A run is marked late past a tenth of its interval, within these bounds. */
const LATE_AFTER = { least: 5, most: 100 };

/** What has gone wrong for one job. Most of a fleet's jobs have none, and share one that is empty. */
class Trouble {
  error = 0;
  timeout = 0;
  overrun = 0;
  stall = 0;
  failover = 0;
  missedSinceRun = 0;
  lastMissReason: MissReason | undefined;
  /** Whether the latest run or call failed. Their times cannot say, since the date may step back. */
  failing = false;
  lastError: unknown;
  /** Epoch milliseconds. */
  lastErrorAt = 0;
  /** Newest first. */
  errors: readonly LastError[] = [];
}
const NO_TROUBLE = new Trouble();

/** One job's account. At every moment: slots due = runs finished + in flight + missed. */
export class Ledger {
  ok = 0;
  /** Slots taken and not yet entered: one that runs, or waits for a call to end. */
  inFlight = 0;
  /** Epoch milliseconds, of runs and calls alike. 0 until it has happened. */
  lastSuccessAt = 0;
  /** When `lastResult` goes stale, on the clock of `Readings.now()`. */
  resultStaleAt = -Infinity;
  /** Of runs and calls alike. Counted only for a job with `retry`. */
  attempts = 0;
  lastResult: unknown;
  lastDrift = NaN;
  lastDuration = NaN;
  #trouble = NO_TROUBLE;
  /** A mark is two bits, one in each of these, with the newest lowest. A typed array would take 260 bytes. */
  #lowBits = 0;
  #highBits = 0;
  #marked = 0;

  get trouble(): Readonly<Trouble> {
    return this.#trouble;
  }

  /** Notes the start of a scheduled run, and gives its `count`. */
  start(drift: number): number {
    const count = this.#trouble.missedSinceRun + 1;
    if (count > 1) this.#trouble.missedSinceRun = 0;
    this.lastDrift = drift;
    return count;
  }

  finish(outcome: Outcome, duration: number, interval: number): void {
    this.lastDuration = duration;
    const late = this.lastDrift > Math.max(LATE_AFTER.least, Math.min(LATE_AFTER.most, interval / 10));
    this.inFlight--;
    if (outcome === "ok") this.ok++;
    else this.#ownTrouble()[outcome]++;
    this.#mark(outcome !== "ok" ? FAILED : late ? LATE : ON_TIME);
  }

  keepResult(result: unknown, time: number, staleAt: number): void {
    if (this.#trouble.failing) this.#trouble.failing = false;
    this.lastResult = result;
    this.lastSuccessAt = time;
    this.resultStaleAt = staleAt;
  }

  keepError(error: unknown, time: number, isFailing: boolean): void {
    const trouble = this.#ownTrouble();
    trouble.failing ||= isFailing;
    trouble.lastError = error;
    trouble.lastErrorAt = time;
    trouble.errors = withError(trouble.errors, error, time);
  }

  miss(reason: MissReason, slots: number): void {
    if (slots === 0) return;
    this.#ownTrouble()[reason] += slots;
    this.#trouble.missedSinceRun += slots;
    this.#trouble.lastMissReason = reason;
    for (let left = Math.min(slots, RECENT_SLOTS); left > 0; left--) this.#mark(MISSED);
  }

  get missedRecently(): boolean {
    return (this.#lowBits & this.#highBits) !== 0;
  }

  /** The last slots, oldest first. */
  recentSlots(): SlotMark[] {
    const marks: SlotMark[] = [];
    for (let age = this.#marked - 1; age >= 0; age--)
      marks.push(SLOT_MARKS[((this.#lowBits >> age) & 1) + 2 * ((this.#highBits >> age) & 1)] as SlotMark);
    return marks;
  }

  #ownTrouble(): Trouble {
    return this.#trouble === NO_TROUBLE ? (this.#trouble = new Trouble()) : this.#trouble;
  }

  #mark(mark: number): void {
    this.#lowBits = ((this.#lowBits << 1) | (mark & 1)) & RECENT_BITS;
    this.#highBits = ((this.#highBits << 1) | (mark >> 1)) & RECENT_BITS;
    if (this.#marked < RECENT_SLOTS) this.#marked++;
  }
}
