/** Past the size that last failed, a batch grows so slowly that few requests are lost in finding the limit. */
const CAREFUL_GROWTH = 1.03;

/** How many rows go in one request. Like TCP's window, it halves at a failure and grows with each success. */
export class Pace {
  size: number;
  #carefulFrom = Infinity;
  #isShrinking = false;

  constructor(private readonly most: number) {
    this.size = most;
  }

  /** A request of this many rows was too large, too slow, or too much for a rate limit. */
  shrink(rows: number): void {
    // An outage fails at every size, and says nothing of the link.
    const isLimit = !this.#isShrinking && 2 * rows > this.size;
    this.size = Math.max(1, Math.floor(Math.min(this.size, rows) / 2));
    if (isLimit) this.#carefulFrom = this.size;
    this.#isShrinking = true;
  }

  grow(): void {
    const careful = Math.ceil(this.size * CAREFUL_GROWTH);
    this.size = Math.min(this.most, Math.max(careful, Math.min(2 * this.size, this.#carefulFrom)));
    this.#isShrinking = false;
  }
}
