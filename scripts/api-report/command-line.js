import { OTHER_VARIABLES } from "../../dist/cli/environment.js";
import { buildProgram } from "../../dist/cli/program.js";

const withSubcommands = (command) => [command, ...command.commands.flatMap(withSubcommands)];
const pathOf = (command) => (command ? [...pathOf(command.parent), command.name()] : []);

/** Each command's usage and options, and the variables that have no flag. */
export function readCommandLine() {
  const program = buildProgram();
  const commands = withSubcommands(program).map((command) => ({
    name: pathOf(command).slice(1).join(" ") || command.name(),
    usage: [...pathOf(command), command.usage()].join(" "),
    options: command.options,
  }));
  return { commands, otherVariables: OTHER_VARIABLES };
}
