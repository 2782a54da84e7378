import { type Command, Option } from "commander";

/** A flag that is also an environment variable: `--log-level` is `POLLWRIGHT_LOG_LEVEL`. */
export function setting(flags: string, help: string): Option {
  const option = new Option(flags, help);
  return option.env(`POLLWRIGHT_${option.name().toUpperCase().replaceAll("-", "_")}`);
}

/** Ends a command's help with examples. */
export function addExamples(command: Command, ...lines: string[]): void {
  command.addHelpText("after", `\nExamples:\n${lines.map((line) => `  ${line}`).join("\n")}`);
}
