// Runs outside the main thread, and pings it. While a ping goes unanswered:
//
//   0 ........ 1 s ................ 5 s ......................... the limit
//              listens for signals  logs the place;               logs it again,
//                                   a signal now ends the process and exits
//
// This file stays in memory, so it imports the rest only when there is a long stall.
import type { InitializeHook } from "node:module";
import { workerData } from "node:worker_threads";
import type { WatchdogSettings } from "./messages.ts";
import type { Hang } from "./system-hang.ts";

const REPORT_AFTER = 5000;
/** The report must reach the engine before another replica takes the jobs. */
const SHARE_OF_LEASE = 1 / 3;

export const initialize: InitializeHook<WatchdogSettings> = (settings) => {
  const { port } = settings;
  const limit = settings.limit || Infinity;
  const lease = settings.cluster?.leaseDuration ?? Infinity;
  const reportAfter = Math.min(REPORT_AFTER, limit / 2, SHARE_OF_LEASE * lease);
  const period = reportAfter / 10;
  let signals: string[] = [];
  /** Undefined once the last ping has been answered. */
  let stalledFor: number | undefined;
  let checkedAt = 0;
  let hang: Promise<Hang> | undefined;

  const endStall = (): void => {
    void hang?.then((ended) => ended.end());
    stalledFor = hang = undefined;
  };
  const check = (): void => {
    const now = performance.now();
    // A longer gap means that this thread stood still too, as under SIGSTOP or on a suspended machine.
    const elapsed = Math.min(now - checkedAt, 2 * period);
    checkedAt = now;
    if (stalledFor === undefined) {
      stalledFor = 0;
      return port.postMessage(null);
    }
    const length = (stalledFor += elapsed);
    if (length < 2 * period) return;
    hang ??= import("./system-hang.ts").then(({ Hang }) => new Hang(settings, signals));
    if (length >= reportAfter) void hang.then((current) => current.lasted(length));
  };

  const timer = setInterval(check, period).unref();
  port.on("message", (answer: string[] | "stop") => {
    if (answer === "stop") clearInterval(timer);
    else signals = answer;
    endStall();
  });
  port.unref();
};

// A thread of its own lives until the main thread closes the port.
const own = (workerData as { watchdog?: WatchdogSettings } | null)?.watchdog;
if (own) {
  void initialize(own);
  own.port.ref();
}
