import { abortableWait, type WaitOptions } from "../abort.ts";
import type { Clock } from "../clock.ts";
import type { Duration } from "../duration.ts";

/** Calls the function after a delay, and gives its result. Aborting before then means that it is never called. */
export function deferLater<Value = void>(
  clock: Clock,
  delay: Duration,
  callback?: () => Value | PromiseLike<Value>,
  { signal }: WaitOptions = {},
): Promise<Value> {
  return abortableWait(signal, (resolve, reject) => {
    const call = clock.callLater(delay, () => {
      new Promise<Value>((settle) => settle(callback?.() as Value)).then(resolve, reject);
    });
    return () => call.cancel();
  });
}
