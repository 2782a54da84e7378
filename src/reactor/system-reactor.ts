import { systemNetwork } from "../net/system/network.ts";
import { SystemThreadPool, type ThreadPoolOptions } from "../threads/system-thread-pool.ts";
import { SystemClock } from "../time/system-clock.ts";
import type { Reactor } from "./reactor.ts";

export interface ReactorOptions {
  threads?: ThreadPoolOptions | undefined;
}

/** The real reactor. It holds nothing open until it is used. */
export function createReactor(options: ReactorOptions = {}): Reactor {
  return {
    clock: new SystemClock(),
    network: systemNetwork(),
    threads: new SystemThreadPool(options.threads),
    random: Math.random,
  };
}
