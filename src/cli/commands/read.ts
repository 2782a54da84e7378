import type { Command } from "commander";

export function addReadCommand(program: Command): void {
  program.command("read");
}
