import module from "node:module";
import { resolve } from "node:path";
import { MessageChannel, Worker } from "node:worker_threads";
import type { Logger } from "../../base/logger.ts";
import { ownModule } from "../../base/own-files.ts";
import { registerHooks } from "../../loader/same-thread.ts";
import { findCulprit, type WatchedJobs } from "./culprit.ts";
import {
  DIRECT_LOG,
  type DirectLog,
  type MainThread,
  type WatchdogSettings,
  type WatchedCluster,
} from "./messages.ts";

/** For the commands that have no flag for it. */
export const HANG_LIMIT = 60_000;
const STOP_SIGNALS = ["SIGTERM", "SIGINT"];

export interface WatchdogOptions {
  readonly jobs?: WatchedJobs | undefined;
  /** Where to write a `HangRecord` before exiting at the limit. Nothing is made before then. */
  readonly recordFile?: string | undefined;
  /** Where to record a hang as soon as it is reported. */
  readonly cluster?: WatchedCluster | undefined;
}

let started = 0;

/**
 * Watches the event loop from another thread: it logs where a hang is, lets a signal end it, and exits at
 * `limit` milliseconds, or never if that is 0. Call it before the jobs load. Returns the undo.
 */
export function startWatchdog(
  limit: number,
  log: Logger,
  { jobs, recordFile, cluster }: WatchdogOptions = {},
): () => void {
  const globalName = `pollwright.watchdog.${started++}`;
  const mainThread: MainThread = {
    look: () => (process.getBuiltinModule("node:inspector").url() ? "debugging" : findCulprit(jobs)),
    freeze: () => void Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0),
    log: (fields, message) => log.error(fields, message),
  };
  Reflect.set(globalThis, Symbol.for(globalName), mainThread);
  process.setSourceMapsEnabled(true);

  const { port1: pings, port2: port } = new MessageChannel();
  const answer = (added?: unknown): void =>
    pings.postMessage(STOP_SIGNALS.filter((name) => name === added || process.listenerCount(name)));
  const onListener = (event: string): void => void (STOP_SIGNALS.includes(event) && answer(event));
  pings.on("message", answer).unref();
  // The loop may hang before the first ping, or the next.
  answer();
  process.on("newListener", onListener);
  const directLog = (log as { [DIRECT_LOG]?: DirectLog })[DIRECT_LOG];
  const data: WatchdogSettings = {
    limit,
    port,
    globalName,
    directLog,
    cluster,
    recordFile: recordFile && resolve(recordFile),
  };
  const watcher = ownModule("worker/watchdog/system-watcher");
  if (registerHooks) {
    new Worker(new URL(watcher), { workerData: { watchdog: data }, transferList: [port], execArgv: [] })
      .on("error", (err) =>
        log.error({ err }, `the watchdog has failed, so a hang would go unnoticed: ${err.message}`),
      )
      .unref();
  } else {
    // This runs it in the thread that Node keeps for the loader's hooks. One more thread would cost 8 MB.
    module.register(watcher, { data, transferList: [port] });
  }
  return () => {
    process.off("newListener", onListener);
    // Closing alone would be noticed only once this loop has turned.
    pings.postMessage("stop");
    pings.close();
    Reflect.deleteProperty(globalThis, Symbol.for(globalName));
  };
}
