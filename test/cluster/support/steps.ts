/** Runs a computation that is written in steps, and gives its result. */
export function finish(steps) {
  for (;;) {
    const { done, value } = steps.next();
    if (done) return value;
  }
}
