import { performance } from "node:perf_hooks";

/** What the machine gives the real clock. Tests pass one whose timers wake early and whose date steps. */
export interface Host {
  /** The date at monotonic time 0, finer than `date()` can give it. */
  readonly origin: number;
  monotonic(): number;
  /** The date, rounded down to a millisecond. */
  date(): number;
  /** Calls back after about this many whole milliseconds; 0 means after pending I/O. Returns the undo. */
  wake(delay: number, callback: () => void): () => void;
  /** Sleeps without using the processor, and without letting the loop turn. */
  block(milliseconds: number): void;
}

const neverNotified = new Int32Array(new SharedArrayBuffer(4));

export const systemHost: Host = {
  origin: performance.timeOrigin,
  monotonic: () => performance.now(),
  date: () => Date.now(),
  wake(delay, callback) {
    if (delay === 0) {
      const immediate = setImmediate(callback);
      return () => clearImmediate(immediate);
    }
    const timeout = setTimeout(callback, delay);
    return () => clearTimeout(timeout);
  },
  block: (milliseconds) => void Atomics.wait(neverNotified, 0, 0, milliseconds),
};
