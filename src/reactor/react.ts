import { CancelledError, TimeoutError } from "../base/errors.ts";
import { formatDuration } from "../time/duration.ts";
import { Deferred } from "../time/tasks/deferred.ts";
import type { Reactor } from "./reactor.ts";
import { createReactor } from "./system-reactor.ts";

/** How long `main` has to finish once it has been asked to stop. */
const GRACE = 5000;
const FOREVER = "36500d";

/**
 * Runs a script's `main` on a real reactor, and then ends the process: with `process.exitCode` or 0, or with 1
 * and the error on stderr. SIGINT and SIGTERM abort the signal.
 */
export function react(main: (reactor: Reactor, signal: AbortSignal) => unknown): void {
  const reactor = createReactor();
  const controller = new AbortController();
  const { signal } = controller;
  const fail = (error: unknown): Promise<never> => {
    console.error(error);
    process.exitCode ||= 1;
    return exit();
  };
  // Until a signal comes, it keeps the process alive, even if that is all that `main` waits for.
  const giveUp = reactor.clock.callLater(FOREVER, () => {
    void fail(
      new TimeoutError(`main did not stop within ${formatDuration(GRACE)}: pass its signal to each wait`),
    );
  });
  for (const name of ["SIGINT", "SIGTERM"]) {
    // Once only, so that a second Ctrl-C ends the process in the usual way.
    process.once(name, () => {
      giveUp.reset(GRACE);
      controller.abort(new CancelledError(`stopped by ${name}`));
    });
  }
  const run = async (): Promise<void> => {
    const result = main(reactor, signal);
    if (result instanceof Deferred) signal.addEventListener("abort", () => result.cancel());
    await result;
  };
  void run().then(exit, (error) => (signal.aborted && isCancellation(error) ? exit() : fail(error)));
}

/** Node's own waits reject with an `AbortError` whose cause is the signal's reason. */
function isCancellation(error: unknown): boolean {
  return error instanceof CancelledError || (error instanceof Error && error.cause instanceof CancelledError);
}

async function exit(): Promise<never> {
  // One turn for Node to report unhandled rejections, which would otherwise be lost.
  await new Promise((resolve) => setImmediate(resolve));
  for (const stream of [process.stdout, process.stderr]) {
    // Output to a pipe may still be queued, and the reader may have gone.
    await new Promise((resolve) => stream.on("error", resolve).write("", resolve));
  }
  process.exit();
}
