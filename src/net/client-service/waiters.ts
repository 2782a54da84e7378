import { OverloadError } from "../../base/errors.ts";
import { type Abortable, abortableWait } from "../../time/abort.ts";

const MOST_WAITERS = 100_000;

interface Waiter<Value> {
  failuresLeft: number;
  resolve(value: Value): void;
  reject(reason: unknown): void;
}

/** Those who wait for a connection, each with the number of failed attempts it will sit through. */
export class Waiters<Value> {
  readonly #waiters = new Set<Waiter<Value>>();

  get size(): number {
    return this.#waiters.size;
  }

  add(failuresLeft: number, signal: Abortable | undefined): Promise<Value> {
    return abortableWait(signal, (resolve, reject) => {
      if (this.size >= MOST_WAITERS)
        throw new OverloadError(`${MOST_WAITERS} callers already wait to connect`);
      const waiter = { failuresLeft, resolve, reject };
      this.#waiters.add(waiter);
      return () => this.#waiters.delete(waiter);
    });
  }

  resolveAll(value: Value): void {
    for (const waiter of this.#waiters) waiter.resolve(value);
    this.#waiters.clear();
  }

  rejectAll(reason: Error): void {
    for (const waiter of this.#waiters) waiter.reject(reason);
    this.#waiters.clear();
  }

  countFailure(reason: Error): void {
    for (const waiter of this.#waiters) {
      if (--waiter.failuresLeft > 0) continue;
      this.#waiters.delete(waiter);
      waiter.reject(reason);
    }
  }
}
