import { Command, CommanderError } from "commander";
import { ConfigError, faultsOf } from "../base/errors.ts";
import { VERSION } from "../base/version.ts";
import { InputError, UnknownJobError } from "../jobs/errors.ts";
import { ListenError } from "../net/errors.ts";
import { addCallCommand } from "./commands/call.ts";
import { addCheckCommand } from "./commands/check.ts";
import { addInitCommand } from "./commands/init.ts";
import { addInvokeCommand } from "./commands/invoke.ts";
import { addMapCommand } from "./commands/map.ts";
import { addOpcUaCommand } from "./commands/opcua.ts";
import { addReadCommand } from "./commands/read.ts";
import { addRunCommand } from "./commands/run.ts";
import { addScanCommand } from "./commands/scan.ts";
import { addSimulateCommand } from "./commands/simulate.ts";
import { addSnmpCommand } from "./commands/snmp.ts";
import { addStateCommand } from "./commands/state.ts";
import { loadEnvFile, normalizeVariables, unknownVariableWarnings } from "./environment.ts";
import { addExamples } from "./flags.ts";
import { complain, exit, ignoreClosedPipes } from "./output.ts";

const EXIT = { done: 0, failed: 1, wrongUsage: 2 };
const USAGE_ERRORS = [ConfigError, ListenError, UnknownJobError, InputError];

/** @public for the API report */
export function buildProgram(): Command {
  const program = new Command("pollwright")
    .description("Runs polling jobs on time, and accounts for every interval.")
    .version(VERSION)
    .showHelpAfterError("(add --help for usage)")
    .exitOverride()
    .hook("preSubcommand", (_, command) => {
      normalizeVariables(command);
      for (const warning of unknownVariableWarnings(program)) complain("warning", warning);
    });
  const commands = [
    addRunCommand,
    addCheckCommand,
    addInvokeCommand,
    addCallCommand,
    addStateCommand,
    addScanCommand,
    addReadCommand,
    addMapCommand,
    addSimulateCommand,
    addSnmpCommand,
    addOpcUaCommand,
    addInitCommand,
  ];
  for (const add of commands) add(program);
  addExamples(program, "pollwright init my-poller", "pollwright run --watch", "pollwright run --help");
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
    for (const fault of faultsOf(error)) complain("error", fault);
    return exit(USAGE_ERRORS.some((kind) => error instanceof kind) ? EXIT.wrongUsage : EXIT.failed);
  }
}
