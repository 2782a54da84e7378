import { OTHER_VARIABLES } from "../../dist/cli/environment.js";
import { buildProgram } from "../../dist/cli/program.js";

/** Each command's usage and options, and the variables that have no flag. */
export function readCommandLine() {
  const program = buildProgram();
  const commands = [program, ...program.commands].map((command) => ({
    name: command.name(),
    usage: [command.parent?.name(), command.name(), command.usage()].filter(Boolean).join(" "),
    options: command.options,
  }));
  return { commands, otherVariables: OTHER_VARIABLES };
}
