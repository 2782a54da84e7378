import type { LineMetrics } from "./metrics.ts";
import { Unit } from "./unit.ts";

/** One timeout may be chance. After this many in a row, a unit backs off. */
export const SILENCES_BEFORE_BACKOFF = 2;
const LONGEST_BACKOFF = 30_000;
/** A connection gets this many unanswered requests in a row before it may be called mute. */
const MUTE_AFTER = 3;
/** How long a mute connection is spared for the sake of a unit that is seldom asked. */
const LONGEST_DOUBT = 60_000;

/** Who answers on a line. It tells a dead unit, which backs off, from a dead connection, which is replaced. */
export class Health {
  readonly #units = new Map<number, Unit>();
  /** Most lines have one unit, and this spares them the lookup. */
  #lastAsked: Unit | undefined;
  #unitsUp = 0;
  #unanswered = 0;
  #unitsLost = 0;
  #silentSince = 0;

  constructor(
    private readonly endpoint: string,
    private readonly metrics: LineMetrics | undefined,
  ) {}

  get isShared(): boolean {
    return this.#units.size > 1;
  }

  get anyUnitIsUp(): boolean {
    return this.#unitsUp > 0;
  }

  unit(id: number): Unit {
    let unit = this.#lastAsked?.id === id ? this.#lastAsked : this.#units.get(id);
    if (!unit) this.#units.set(id, (unit = new Unit(id, this.endpoint, this.metrics)));
    return (this.#lastAsked = unit);
  }

  /** The connection is new, or has delivered a reply. */
  connectionWorks(): void {
    this.#unanswered = this.#unitsLost = 0;
  }

  answered(unit: Unit): void {
    if (unit.isUp) return;
    // While nobody answered, the fault may have been the line's, so all get a new chance.
    if (!this.anyUnitIsUp) for (const other of this.#units.values()) other.backOffUntil = -Infinity;
    this.#unitsUp++;
    unit.isUp = true;
    unit.silences = 0;
    unit.lastError = undefined;
    unit.backOffUntil = -Infinity;
  }

  unreachable(unit: Unit): void {
    if (unit.isUp) this.#unitsUp--;
    unit.isUp = false;
  }

  /** The unit was asked in vain. `cost` is how long that can hold the line. */
  silent(unit: Unit, error: Error, now: number, cost: number): void {
    if (this.#unanswered++ === 0) this.#silentSince = now;
    if (unit.isUp) this.#unitsLost++;
    this.unreachable(unit);
    unit.lastError = error;
    if (++unit.silences >= SILENCES_BEFORE_BACKOFF && this.isShared) {
      unit.backOffUntil = now + Math.min(cost * 2 ** unit.silences, LONGEST_BACKOFF);
    }
  }

  isMute(now: number): boolean {
    if (this.#unanswered < MUTE_AFTER) return false;
    if (this.#unitsLost >= MUTE_AFTER || now - this.#silentSince >= LONGEST_DOUBT) return true;
    return [...this.#units.values()].every(({ isUp }) => isUp === false);
  }
}
