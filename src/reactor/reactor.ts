import type { NetworkReactor } from "../net/network.ts";
import type { ThreadPool } from "../threads/thread-pool.ts";

/** Time, the network, threads and randomness. It is handed down and never global, so tests can replace it. */
export interface Reactor extends NetworkReactor {
  readonly threads: ThreadPool;
}
