import { QueueClock } from "../../../src/time/queue-clock.ts";

/** One machine's view of a simulation's time: its own origin, date and speed, and a process that can freeze. */
export class MachineClock extends QueueClock {
  frozen = false;
  #world;
  #origin;
  #rate;
  #offset;
  #reached = 0;
  #wake;

  constructor(world, { skew = 0, rate = 1 } = {}) {
    super();
    this.#world = world;
    this.#origin = world.now();
    this.#rate = rate;
    this.#offset = world.wallNow() + skew;
    this.#wake = world.callLater(0, () => this.#fire());
  }

  now() {
    return Math.max(this.#reached, (this.#world.now() - this.#origin) * this.#rate);
  }

  wallOffset() {
    return this.#offset;
  }

  stepWall(milliseconds) {
    this.#offset += milliseconds;
  }

  freeze() {
    this.frozen = true;
    this.queueChanged();
  }

  thaw() {
    this.frozen = false;
    this.queueChanged();
  }

  queueChanged() {
    const next = this.queue.first;
    if (!next || this.frozen) return this.#wake.cancel();
    const time = this.#origin + next.time / this.#rate;
    if (!this.#wake.active || this.#wake.time !== time) this.#wake.resetAt(time);
  }

  #fire() {
    const next = this.queue.first;
    // Dividing by the rate and multiplying again can fall just short.
    this.#reached = Math.max(this.#reached, next?.time ?? 0);
    next?.fire();
  }
}
