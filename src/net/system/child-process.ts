import { spawn } from "node:child_process";
import { once } from "node:events";
import { PollwrightError } from "../../base/errors.ts";
import { printable } from "../../base/text.ts";
import type { Clock } from "../../time/clock.ts";
import type { Wire } from "../network.ts";
import { joinPipes } from "../pipe-pair.ts";

/** How long a child has to exit by itself, and then again after SIGTERM. */
const EXIT_GRACE = 1000;
/** How much of the end of its standard error explains a failure. */
const LAST_WORDS = 500;

export interface ChildOptions {
  name: string;
  command: string;
  args: readonly string[];
  cwd: string | undefined;
}

/** Starts a child, with no shell. It is gone by the time that the wire has closed. */
export async function spawnWire({ name, command, args, cwd }: ChildOptions, clock: Clock): Promise<Wire> {
  const child = spawn(command, args, { cwd });
  await once(child, "spawn");
  const exited = new Promise<void>((resolve) => child.once("exit", () => resolve()));
  let lastWords = "";
  child.stderr
    .setEncoding("utf8")
    .on("data", (text: string) => (lastWords = (lastWords + text).slice(-LAST_WORDS)));
  // A broken pipe only says that the child has gone. Its exit says why.
  for (const source of [child, child.stdin, child.stdout, child.stderr]) source.on("error", () => {});

  const stream = joinPipes(child.stdout, child.stdin, {
    finish: () => child.stdin.end(),
    async close(flushed) {
      const patience = flushed ? EXIT_GRACE : 0;
      const timers = [
        clock.callLater(patience, () => child.kill("SIGTERM")),
        clock.callLater(patience + EXIT_GRACE, () => child.kill("SIGKILL")),
      ];
      child.stdout.resume();
      await exited;
      for (const timer of timers) timer.cancel();
      for (const pipe of child.stdio) pipe?.destroy();
    },
  });

  const report = (): void => {
    timer.cancel();
    child.off("close", report);
    const { exitCode, signalCode } = child;
    if (!exitCode && !signalCode) return void stream.push(null);
    const how = signalCode ? `was ended by ${signalCode}` : `exited with code ${exitCode}`;
    const said = printable(lastWords.trim());
    stream.destroy(new PollwrightError(`${command} ${how}${said && `: ${said}`}`));
  };
  // The end of its output comes just before its exit code, unless it lives on without one.
  const timer = clock.callLater(EXIT_GRACE, report);
  timer.cancel();
  child.stdout.once("end", () => timer.reset(EXIT_GRACE));
  child.once("close", report);
  return { stream, peer: { type: "other", name }, host: { type: "other", name: "pipe" } };
}
