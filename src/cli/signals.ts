import { isatty } from "node:tty";
import type { Clock } from "../time/clock.ts";

/** A terminal's Ctrl-C reaches npm too, which passes it on, so one key press arrives twice. */
const ECHO_WITHIN = 100;

export interface StopRequests {
  /** Resolves with the signal's name. */
  readonly first: Promise<string>;
  /** Aborts when the user asks again. */
  readonly again: AbortSignal;
}

/** SIGTERM, SIGINT, and the SIGHUP of a terminal that has closed. Any other SIGHUP goes to `reload`. */
export function stopRequests(
  clock: Clock,
  reload?: () => void,
  signals: NodeJS.EventEmitter = process,
  hasTerminal = (): boolean => isatty(1),
): StopRequests {
  const again = new AbortController();
  const hadTerminal = hasTerminal();
  let asked: { signal: string; at: number } | undefined;
  const first = new Promise<string>((resolve) => {
    const ask = (signal: string): void => {
      asked ??= { signal, at: clock.now() };
      resolve(signal);
      if (signal !== asked.signal || clock.now() - asked.at > ECHO_WITHIN) again.abort();
    };
    for (const signal of ["SIGTERM", "SIGINT"]) signals.on(signal, () => ask(signal));
    if (reload) signals.on("SIGHUP", () => (hadTerminal && !hasTerminal() ? ask("SIGHUP") : reload()));
  });
  return { first, again: again.signal };
}
