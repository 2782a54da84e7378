/** Lets every pending promise and stream event run. */
export function nextTurn(): Promise<void> {
  return new Promise((resolve) => setImmediate(resolve));
}

/** Resolves when the work settles, or after this much real time. */
export function settledWithin(work: PromiseLike<unknown>, limit: number): Promise<void> {
  return new Promise((resolve) => {
    const timeout = setTimeout(resolve, Math.min(limit, 2 ** 31 - 1));
    const done = (): void => {
      clearTimeout(timeout);
      resolve();
    };
    work.then(done, done);
  });
}
