import type { MessagePort } from "node:worker_threads";
import type { Variables } from "../../cluster/engines/service-account.ts";
import type { ClusterOptions } from "../../cluster/options.ts";

/** The key under which a logger says how another thread can write its lines. */
export const DIRECT_LOG = Symbol("direct log");

export interface DirectLog {
  /** Where lines go. None for a log that is silent. */
  readonly fd: number | undefined;
  /** The URL of a module that exports `formatLine(json, style)`. */
  readonly formatter: string;
  readonly style: unknown;
}

/** What the watching thread is started with. */
export interface WatchdogSettings {
  readonly limit: number;
  /** The main thread answers each message with the stop signals that it has listeners for, or "stop". */
  readonly port: MessagePort;
  /** The `Symbol.for` name of the global that holds the `MainThread`. */
  readonly globalName: string;
  readonly directLog: DirectLog | undefined;
  readonly recordFile: string | undefined;
  readonly cluster: WatchedCluster | undefined;
}

/** How the watching thread reaches the cluster's engine. */
export interface WatchedCluster {
  readonly options: ClusterOptions;
  /** In milliseconds. */
  readonly leaseDuration: number;
  readonly env: Variables;
}

export interface Culprit {
  /** More than one where jobs share the code, and none outside any job. An output is listed by its `outputId`. */
  readonly jobs: readonly string[];
  readonly file?: string | undefined;
  readonly line?: number | undefined;
  /** Whether the line is the user's own, and not a library's. */
  readonly isUsers: boolean;
  /** The files of those jobs and all that they import, each with its `hashOfFile` as it was loaded. */
  readonly sources: Readonly<Record<string, string>>;
}

/** What a worker that exits at the hang limit leaves for the next one. */
export interface HangRecord extends Omit<Culprit, "isUsers"> {
  readonly version: 1;
  /** In epoch milliseconds. */
  readonly time: number;
}

/** What the watching thread can run on the main thread, on top of the code that is stuck there. */
export interface MainThread {
  look(): Culprit | "debugging";
  log(fields: object, message: string): void;
  /** Never returns. */
  freeze(): void;
}
