import type { WaitOptions } from "../time/abort.ts";

/** A call of a function that a module exports. Arguments and result cross by structured clone. */
export interface ThreadCall {
  /** The module's URL. */
  readonly module: string;
  readonly name: string;
  readonly args: readonly unknown[];
}

export interface ThreadRunOptions extends WaitOptions {
  /** How soon the signal will abort, if known. A fake clock stands still for at most this long. */
  timeLeft?: number | undefined;
}

export interface ThreadStatistics {
  /** The most threads that the pool will start. */
  size: number;
  threads: number;
  busy: number;
  queued: number;
  queueLimit: number;
  tasks: Record<"ok" | "error" | "aborted" | "rejected", number>;
}

/** The seam between the worker and its threads. No thread starts before the first use. */
export interface ThreadPool {
  /** Starts a thread and loads the module, so that the first call is quick. */
  warm(module: string): Promise<void>;
  /** Aborting ends the thread, so it stops even a task that spins. */
  run(call: ThreadCall, options?: ThreadRunOptions): Promise<unknown>;
  statistics(): ThreadStatistics;
  /** Ends all threads. The next use starts new ones. */
  close(): Promise<void>;
}
