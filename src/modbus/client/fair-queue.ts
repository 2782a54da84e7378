import type { Call } from "./call.ts";
import type { Unit } from "./unit.ts";

/** Waiting calls. Units take turns, one request each, and each unit's calls keep their order. */
export class FairQueue {
  size = 0;
  /** The units that have calls waiting, next first. */
  #turns: Unit[] = [];
  #lastServed: Unit | undefined;

  add(call: Call): void {
    this.#enter(call.unit).push(call);
  }

  /** For a call that is tried again. */
  addFirst(call: Call): void {
    this.#enter(call.unit).unshift(call);
  }

  /** The next call of a unit that is not being left alone. */
  take(now: number): Call | undefined {
    const turns = this.#turns;
    // The unit that was just served goes behind those that came while it had the line.
    if (turns.length > 1 && turns[0] === this.#lastServed) turns.push(turns.shift() as Unit);
    const unit = turns.find(({ quietUntil }) => quietUntil <= now);
    if (!unit) return undefined;
    const call = unit.waiting.shift();
    turns.splice(turns.indexOf(unit), 1);
    if (unit.waiting.length > 0) turns.push(unit);
    this.#lastServed = unit;
    this.size--;
    return call;
  }

  /** When `take` will next give a call. */
  get readyAt(): number {
    return Math.min(...this.#turns.map(({ quietUntil }) => quietUntil));
  }

  remove(call: Call): void {
    const { waiting } = call.unit;
    const at = waiting.indexOf(call);
    if (at < 0) return;
    waiting.splice(at, 1);
    this.size--;
    if (waiting.length === 0) this.#turns = this.#turns.filter((unit) => unit !== call.unit);
  }

  /** Removes the calls that `chosen` picks, and gives them. */
  extract(chosen: (call: Call) => boolean): Call[] {
    const extracted: Call[] = [];
    for (const { waiting } of this.#turns) {
      for (const call of waiting.splice(0)) (chosen(call) ? extracted : waiting).push(call);
    }
    this.#turns = this.#turns.filter(({ waiting }) => waiting.length > 0);
    this.size -= extracted.length;
    return extracted;
  }

  #enter(unit: Unit): Call[] {
    if (unit.waiting.length === 0) this.#turns.push(unit);
    this.size++;
    return unit.waiting;
  }
}
