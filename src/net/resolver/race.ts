import { abortableWait } from "../../time/abort.ts";
import type { Clock, DelayedCall } from "../../time/clock.ts";
import type { Wire } from "../network.ts";

/** How long an address has to itself before the next is tried beside it (RFC 8305). */
const HEAD_START = 250;

/**
 * Connects to whichever address answers first. Node's own `autoSelectFamily` gives an address up when it
 * starts the next, so a device behind a slow mobile link would never be reached.
 */
export function raceAddresses(
  addresses: readonly string[],
  dial: (address: string, signal: AbortSignal) => Promise<Wire>,
  { clock, signal }: { clock: Clock; signal: AbortSignal },
): Promise<Wire> {
  return abortableWait(signal, (resolve, reject) => {
    const untried = alternateFamilies(addresses);
    const attempts = new Set<AbortController>();
    const errors: unknown[] = [];
    let timer: DelayedCall | undefined;
    const finish = (): void => {
      timer?.cancel();
      for (const attempt of attempts) attempt.abort();
    };
    const tryNext = (): void => {
      timer?.cancel();
      const address = untried.shift();
      if (address === undefined) {
        if (attempts.size === 0) reject(errors.length === 1 ? errors[0] : new AggregateError(errors));
        return;
      }
      const attempt = new AbortController();
      attempts.add(attempt);
      if (untried.length > 0) timer = clock.callLater(HEAD_START, tryNext);
      dial(address, attempt.signal).then(
        (wire) => {
          if (attempt.signal.aborted) return void wire.stream.destroy();
          attempts.delete(attempt);
          finish();
          resolve(wire);
        },
        (error) => {
          if (attempt.signal.aborted) return;
          attempts.delete(attempt);
          errors.push(error);
          tryNext();
        },
      );
    };
    tryNext();
    return finish;
  });
}

function alternateFamilies(addresses: readonly string[]): string[] {
  const isPreferred = (address: string): boolean => address.includes(":") === addresses[0]?.includes(":");
  const preferred = addresses.filter(isPreferred);
  const others = addresses.filter((address) => !isPreferred(address));
  return addresses.flatMap((_, at) => [preferred[at], others[at]]).filter((address) => address !== undefined);
}
