/** The part of `AbortSignal` that waits need. A job's run offers it without the cost of a real signal. */
export interface Abortable {
  readonly aborted: boolean;
  readonly reason: unknown;
  addEventListener(type: "abort", listener: () => void): void;
  removeEventListener(type: "abort", listener: () => void): void;
}

export interface WaitOptions {
  /** Ends the wait: it rejects with the signal's reason. */
  signal?: Abortable | undefined;
}

/**
 * A promise that a signal can end. `start` begins the wait and returns what undoes it, which runs on
 * abort only. No listener stays on the signal afterwards.
 */
export function abortableWait<Value>(
  signal: Abortable | undefined,
  start: (resolve: (value: Value) => void, reject: (reason: unknown) => void) => (() => void) | void,
): Promise<Value> {
  if (!signal) return new Promise(start);
  if (signal.aborted) return Promise.reject(signal.reason);
  return new Promise((resolve, reject) => {
    let undo: (() => void) | void;
    const onAbort = (): void => {
      fail(signal.reason);
      undo?.();
    };
    const fail = (reason: unknown): void => {
      signal.removeEventListener("abort", onAbort);
      reject(reason);
    };
    signal.addEventListener("abort", onAbort);
    try {
      undo = start((value) => {
        signal.removeEventListener("abort", onAbort);
        resolve(value);
      }, fail);
    } catch (error) {
      fail(error);
    }
  });
}

/** Stops waiting for work that cannot itself be cancelled, or that others wait for too. */
export function untilAborted<Value>(work: PromiseLike<Value>, signal: Abortable | undefined): Promise<Value> {
  if (signal?.aborted) work.then(undefined, () => {});
  return abortableWait(signal, (resolve, reject) => void work.then(resolve, reject));
}

/** Calls the listener when the signal aborts, or now if it has. Returns the undo. */
export function onAbort(signal: Abortable | undefined, listener: () => void): () => void {
  if (signal?.aborted) listener();
  else signal?.addEventListener("abort", listener);
  return () => signal?.removeEventListener("abort", listener);
}
