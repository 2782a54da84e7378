import { wallNow } from "./probe.js";

/** The least that a scheduler can be: one timer that walks a sorted list of evenly spread slots. */
export function everyInTurn(jobs, interval, tick) {
  const origin = wallNow();
  let next = 0;
  const dueAt = () => origin + (next * interval) / jobs;
  (function wake() {
    // Like the others, it does not burst to catch up.
    next += jobs * Math.max(0, Math.floor((wallNow() - dueAt()) / interval));
    for (const now = wallNow(); dueAt() <= now; next++) tick(next % jobs, dueAt());
    setTimeout(wake, Math.max(1, dueAt() - wallNow()));
  })();
}
