import { isatty } from "node:tty";
import type { Clock } from "../time/clock.ts";

/** A terminal's Ctrl-C reaches npm too, which passes it on, so one key press arrives twice. */
const ECHO_WITHIN = 100;
const LOOK_FOR_NPM_EVERY = 1000;

export interface StopRequests {
  /** Resolves with the signal's name. */
  readonly first: Promise<string>;
  /** Aborts when the user asks again. */
  readonly again: AbortSignal;
}

/** SIGTERM, SIGINT, the end of npm, and the SIGHUP of a terminal that has closed. Any other SIGHUP goes to `reload`. */
export function stopRequests(
  clock: Clock,
  reload?: () => void,
  signals: NodeJS.EventEmitter = process,
  hasTerminal = (): boolean => isatty(1),
  npmShell = npmShellId,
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
    const shell = npmShell();
    if (shell === undefined) return;
    const look = clock.callLater(LOOK_FOR_NPM_EVERY, () => {
      if (npmShell() === shell) look.reset(LOOK_FOR_NPM_EVERY);
      else if (!asked) ask("SIGTERM");
    });
  });
  return { first, again: again.signal };
}

/** npm passes SIGTERM to its shell. Some shells die of it and pass nothing on, which shows as a new parent. */
function npmShellId(): number | undefined {
  return /^["']?pollwright\b[^&]*$/.test(process.env.npm_lifecycle_script ?? "") ? process.ppid : undefined;
}
