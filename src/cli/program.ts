import { Command, CommanderError } from "commander";
import { ConfigError, messageOf } from "../base/errors.ts";
import { printable } from "../base/text.ts";
import { VERSION } from "../base/version.ts";
import { ListenError } from "../net/errors.ts";
import { addCallCommand } from "./commands/call.ts";
import { addCheckCommand } from "./commands/check.ts";
import { addInitCommand } from "./commands/init.ts";
import { addInvokeCommand } from "./commands/invoke.ts";
import { addReadCommand } from "./commands/read.ts";
import { addRunCommand } from "./commands/run.ts";
import { addSimulateCommand } from "./commands/simulate.ts";
import { loadEnvFile } from "./environment.ts";
import { exit, ignoreClosedPipes } from "./output.ts";

const EXIT = { done: 0, failed: 1, wrongUsage: 2 };

export function buildProgram(): Command {
  const program = new Command("pollwright")
    .description("Runs polling jobs on time, and accounts for every interval.")
    .version(VERSION)
    .showHelpAfterError("(add --help for usage)")
    .exitOverride();
  const commands = [
    addRunCommand,
    addCheckCommand,
    addInvokeCommand,
    addCallCommand,
    addReadCommand,
    addSimulateCommand,
    addInitCommand,
  ];
  for (const add of commands) add(program);
  return program;
}

/** A command's action resolves when it is done. What it throws decides the exit code. */
export async function runProgram(argv: string[]): Promise<never> {
  ignoreClosedPipes();
  try {
    loadEnvFile();
    await buildProgram().parseAsync(argv);
    return await exit(EXIT.done);
  } catch (error) {
    if (error instanceof CommanderError) return exit(error.exitCode === 0 ? EXIT.done : EXIT.wrongUsage);
    const lines = error instanceof ConfigError ? error.faults : [messageOf(error)];
    for (const line of lines) console.error(`error: ${line.split("\n").map(printable).join("\n  ")}`);
    return exit(error instanceof ConfigError || error instanceof ListenError ? EXIT.wrongUsage : EXIT.failed);
  }
}
