import { OverloadError } from "../base/errors.ts";
import { type Abortable, abortableWait } from "../time/abort.ts";

const MOST_WAITING = 10_000;

/** Lets a number of callers in at a time, in the order in which they came. */
export class Turns {
  readonly #waiting = new Set<() => void>();
  #free: number;

  constructor(
    private readonly endpoint: string,
    concurrency: number,
  ) {
    this.#free = concurrency;
  }

  async take<Value>(work: () => Promise<Value>, signal: Abortable): Promise<Value> {
    if (this.#free > 0) this.#free--;
    else await this.#wait(signal);
    try {
      return await work();
    } finally {
      this.#passOn();
    }
  }

  #wait(signal: Abortable): Promise<void> {
    return abortableWait(signal, (begin) => {
      if (this.#waiting.size >= MOST_WAITING) {
        throw new OverloadError(`${MOST_WAITING} calls already wait for ${this.endpoint}`);
      }
      this.#waiting.add(begin);
      return () => this.#waiting.delete(begin);
    });
  }

  #passOn(): void {
    const [next] = this.#waiting;
    if (!next) return void this.#free++;
    this.#waiting.delete(next);
    next();
  }
}
